import { setTimeout as sleep } from "node:timers/promises";
import { FLAG, OPCODE, RCODE, rcodeName, TYPE } from "../dns/codes.js";
import { askUdp, type Request } from "../dns/exchange.js";
import { encodeRecord } from "../dns/record.js";
import { causeOf } from "../error.js";
import { type Address, formatAddress } from "../input/address.js";
import type { Log } from "../log.js";
import { asPrimary } from "./ask-secondary.js";
import type { Peer } from "./responder.js";
import { soaRecord, type ZoneHead } from "./zone.js";

/** How long each try waits. After the last, about a minute in, the secondary's own refresh takes over. */
const NOTIFY_WAITS_MS = [500, 1000, 2000, 4000, 8000, 16_000, 32_000];

/** Sends NOTIFY to the secondaries. */
export class Notifier {
  readonly #listening: readonly Address[];
  readonly #log: Log;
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

  close(): void {
    this.#notifying.abort();
  }

  async #notifyPeer(peer: Peer, request: Request, superseded: AbortSignal): Promise<void> {
    let why = "";
    for (const wait of NOTIFY_WAITS_MS) {
      const attempt = new AbortController();
      const over = sleep(wait, undefined, { signal: superseded })
        .catch(() => {})
        .then(() => attempt.abort());
      try {
        const { rcode } = await askUdp(
          peer.address,
          request,
          asPrimary(this.#listening, peer, attempt.signal),
        );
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
