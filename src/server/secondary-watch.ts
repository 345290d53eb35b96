import { isLater } from "../dns/serial.js";
import { causeOf } from "../error.js";
import { formatAddress } from "../input/address.js";
import type { Log } from "../log.js";
import type { ZoneCopy } from "./ask-secondary.js";
import type { Peer } from "./responder.js";
import { REFRESH_SECONDS, RETRY_SECONDS } from "./zone.js";

// Verifiers see only the secondaries, and a NOTIFY that was acknowledged can still be followed by a transfer
// that fails. So each secondary is asked for its serial for as long as the server runs. It lags from the first
// query at which it does not show our version, for whatever reason, until it shows that version or a later one
// of ours. A secondary that trails a stream of edits by a moment therefore never lags for long.

const ASK_EVERY_MS = 5000;
const ANSWER_WAIT_MS = 1000;
/** This leaves time for several NOTIFYs to be lost, and for a large transfer. */
const TOLERATED_LAG_MS = 30_000;

export interface SecondaryStatus {
  readonly address: string;
  /** The serial in its last answer. */
  readonly serial: number | undefined;
  readonly lagSeconds: number;
  /** What is wrong, once it has lagged for longer than is tolerated. */
  readonly error: string | undefined;
}

export interface WatchOptions {
  readonly ask: (peer: Peer, signal: AbortSignal) => Promise<ZoneCopy>;
  /** The serial being served, once there is one. */
  readonly ourSerial: () => number | undefined;
  /** Gets a secondary's first serial alone. One that signs can stay ahead, and would raise ours for ever. */
  readonly onFirstSerial: (serial: number) => void;
  readonly log: Log;
}

/** Why this copy is not known to be our version `awaited`, or one between that and `ours`. */
function shortfallOf(copy: ZoneCopy, awaited: number, ours: number): string | undefined {
  const { serial, isSigned, sinceRefresh } = copy;
  if (!isLater(awaited, serial) && !isLater(serial, ours)) return undefined;
  // The serials of a secondary that signs may be its own, so its last refresh has to tell.
  if (isSigned && sinceRefresh !== undefined) {
    const isRecent = sinceRefresh <= REFRESH_SECONDS + RETRY_SECONDS;
    return isRecent ? undefined : "it has stopped refreshing the zone; read its log for a failed transfer";
  }
  // BIND does not tell that. It takes our serial, and adds one whenever it renews signatures.
  if (isSigned && isLater(serial, ours)) return undefined;
  return isLater(serial, ours)
    ? `its serial ${serial} is later than our ${ours}, so it ignores our zone; restart this daemon to overtake it`
    : `it has serial ${serial}, and we serve ${ours}; read its log for a refused NOTIFY or transfer`;
}

/** Follows one secondary until it is closed. */
export class SecondaryWatch {
  /** The file can give the same address another key. */
  peer: Peer;
  readonly #options: WatchOptions;
  #serial: number | undefined;
  /** The version that it has yet to show, and since when. */
  #awaited: { readonly serial: number; readonly since: number } | undefined;
  #error: string | undefined;
  #timer: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(peer: Peer, options: WatchOptions) {
    this.peer = peer;
    this.#options = options;
  }

  get status(): SecondaryStatus {
    return {
      address: formatAddress(this.peer.address),
      serial: this.#serial,
      lagSeconds: Math.floor(this.#lagMs / 1000),
      error: this.#error,
    };
  }

  /** Asks now, and again at every interval. This resolves when the first query has been answered or has failed. */
  async poll(): Promise<void> {
    const signal = AbortSignal.timeout(ANSWER_WAIT_MS);
    const answer = await this.#options
      .ask(this.peer, signal)
      .catch((error: unknown) => (signal.aborted ? "it did not answer" : causeOf(error)));
    if (this.#isClosed) return;
    if (typeof answer !== "string") {
      if (this.#serial === undefined) this.#options.onFirstSerial(answer.serial);
      this.#serial = answer.serial;
    }
    this.#judge(answer);
    this.#timer = setTimeout(() => void this.poll(), ASK_EVERY_MS).unref();
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
  }

  get #lagMs(): number {
    return this.#awaited ? performance.now() - this.#awaited.since : 0;
  }

  /** `answer` is the secondary's copy, or why it gave none. */
  #judge(answer: ZoneCopy | string): void {
    const ours = this.#options.ourSerial();
    if (ours === undefined) return;
    const shortfall = (awaited: number): string | undefined =>
      typeof answer === "string"
        ? `its serial cannot be read: ${answer}`
        : shortfallOf(answer, awaited, ours);
    if (this.#awaited && !shortfall(this.#awaited.serial)) this.#awaited = undefined;
    const why = shortfall(ours);
    if (why) this.#awaited ??= { serial: ours, since: performance.now() };
    this.#report(this.#lagMs >= TOLERATED_LAG_MS ? why : undefined);
  }

  #report(error: string | undefined): void {
    const { log } = this.#options;
    const secondary = formatAddress(this.peer.address);
    if (error && !this.#error) {
      log.error({ secondary }, `secondary ${secondary} may be serving revoked keys: ${error}`);
    }
    if (!error && this.#error) log.info({ secondary }, `secondary ${secondary} has caught up`);
    this.#error = error;
  }
}
