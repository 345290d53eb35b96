import { TYPE } from "../../src/dns/codes.js";
import type { Message } from "../../src/dns/message.js";

// PowerDNS sends the SOA by itself, and then 100 records in each message whatever their size. If they do not fit,
// it closes the connection (PowerDNS/pdns#11804).

const RECORDS_PER_MESSAGE = 100;
/** A message holds 65,535 bytes, with its header, its question and its signature. */
const ROOM_FOR_RECORDS = 65_000;

export const POWERDNS_LIMIT =
  "PowerDNS cannot transfer a zone in which 100 records in a row take over 65,535 bytes, as about 75 entries do; set workaround-11804=yes (PowerDNS 4.8 or later), or revoke entries";

/** How a server has divided one transfer into messages. */
export class Division {
  #isLikePowerDns: boolean | undefined;
  #mostRecords = 0;
  readonly #recordSizes: number[] = [];

  add({ answers }: Message): void {
    this.#isLikePowerDns ??= answers.every(({ type }) => type === TYPE.SOA || type === TYPE.RRSIG);
    if (!this.#isLikePowerDns) return;
    this.#mostRecords = Math.max(this.#mostRecords, answers.length);
    for (const { start, dataStart, data } of answers) this.#recordSizes.push(dataStart - start + data.length);
  }

  get isLikePowerDns(): boolean {
    return this.#isLikePowerDns ?? false;
  }

  /**
   * Whether the transfer got through only because of where its messages happened to start. That changes with any
   * record that comes or goes, and in a signed zone from one transfer to the next.
   */
  get wasLucky(): boolean {
    if (this.#mostRecords !== RECORDS_PER_MESSAGE) return false;
    let bytesInWindow = 0;
    return this.#recordSizes.some((size, index, sizes) => {
      bytesInWindow += size - (sizes[index - RECORDS_PER_MESSAGE] ?? 0);
      return bytesInWindow > ROOM_FOR_RECORDS;
    });
  }
}
