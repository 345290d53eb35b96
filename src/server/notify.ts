import { isIPv6 } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { FLAG, OPCODE, RCODE, rcodeName, TYPE } from "../dns/codes.js";
import { askUdp, type Reply, type Request } from "../dns/exchange.js";
import { encodeRecord, readSoa } from "../dns/record.js";
import { causeOf } from "../error.js";
import { type Address, formatAddress, isLoopback } from "../input/address.js";
import type { Log } from "../log.js";
import type { Peer } from "./responder.js";
import { soaRecord, type ZoneHead } from "./zone.js";

/** How long each try waits. After the last, about a minute in, the secondary's own refresh takes over. */
const NOTIFY_WAITS_MS = [500, 1000, 2000, 4000, 8000, 16_000, 32_000];
const SERIAL_WAIT_MS = 1000;
const MAX_SERIAL_PAUSE_MS = 15_000;

/** Sends NOTIFY and SOA queries to the secondaries. */
export class Notifier {
  readonly #listening: readonly Address[];
  readonly #log: Log;
  readonly #serialQueries = new Map<string, AbortController>();
  #notifying = new AbortController();

  constructor(listening: readonly Address[], log: Log) {
    this.#listening = listening;
    this.#log = log;
  }

  /** Tells each secondary of a new version (RFC 1996), and stops the retries for the one before. */
  notify({ settings, serial }: ZoneHead, peers: readonly Peer[]): void {
    this.#notifying.abort();
    this.#notifying = new AbortController();
    const request = {
      flags: OPCODE.NOTIFY | FLAG.AA,
      question: { name: settings.name, type: TYPE.SOA },
      answers: [encodeRecord(soaRecord(settings, serial))],
    };
    for (const peer of peers) void this.#notifyPeer(peer, request, this.#notifying.signal);
  }

  /**
   * Asks each new secondary for its serial, and retries until it has answered. This resolves after the first
   * try. A secondary that signs the zone is always ahead of us, so asking it again would raise our serial for ever.
   */
  async querySerials(
    name: string,
    peers: readonly Peer[],
    onSerial: (serial: number) => void,
  ): Promise<void> {
    const listed = new Map(peers.map((peer) => [formatAddress(peer.address), peer]));
    for (const [address, asking] of this.#serialQueries) {
      if (listed.has(address)) continue;
      asking.abort();
      this.#serialQueries.delete(address);
    }
    const ask = async (peer: Peer, signal: AbortSignal, pause: number): Promise<void> => {
      const serial = await this.#serialOf(name, peer);
      if (signal.aborted) return;
      if (serial !== undefined) return onSerial(serial);
      sleep(pause, undefined, { signal }).then(
        () => ask(peer, signal, Math.min(2 * pause, MAX_SERIAL_PAUSE_MS)),
        () => {},
      );
    };
    const added = [...listed].filter(([address]) => !this.#serialQueries.has(address));
    await Promise.all(
      added.map(([address, peer]) => {
        const asking = new AbortController();
        this.#serialQueries.set(address, asking);
        return ask(peer, asking.signal, SERIAL_WAIT_MS);
      }),
    );
  }

  close(): void {
    this.#notifying.abort();
    for (const asking of this.#serialQueries.values()) asking.abort();
  }

  async #serialOf(name: string, peer: Peer): Promise<number | undefined> {
    const request = { flags: OPCODE.QUERY, question: { name, type: TYPE.SOA } };
    try {
      const { answers, flags } = await this.#ask(peer, request, AbortSignal.timeout(SERIAL_WAIT_MS));
      const soa = answers.find(({ type }) => type === TYPE.SOA);
      return soa && flags & FLAG.AA ? readSoa(soa.data).serial : undefined;
    } catch {
      return undefined;
    }
  }

  /** A secondary knows its primary by address, so we send from one that we listen on. */
  #ask({ address, key }: Peer, request: Request, signal: AbortSignal): Promise<Reply> {
    const family = this.#listening.filter(({ host }) => isIPv6(host) === isIPv6(address.host));
    const from = family.find(({ host }) => isLoopback(host) === isLoopback(address.host))?.host;
    return askUdp(address, request, { signal, key, from });
  }

  async #notifyPeer(peer: Peer, request: Request, superseded: AbortSignal): Promise<void> {
    let why = "";
    for (const wait of NOTIFY_WAITS_MS) {
      const attempt = new AbortController();
      const over = sleep(wait, undefined, { signal: superseded })
        .catch(() => {})
        .then(() => attempt.abort());
      try {
        const { rcode } = await this.#ask(peer, request, attempt.signal);
        if (rcode === RCODE.NOERROR) return;
        why = `it answered ${rcodeName(rcode)}`;
      } catch (error) {
        why = attempt.signal.aborted ? "it did not answer" : causeOf(error);
      }
      await over;
      if (superseded.aborted) return;
    }
    const secondary = formatAddress(peer.address);
    this.#log.warn(
      { secondary },
      `could not notify ${secondary}: ${why}; it serves the old zone until it next asks`,
    );
  }
}
