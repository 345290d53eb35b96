import type { Log } from "../src/log.js";
import { Interrupted } from "../src/provider.js";
import { type Send, withDeadline } from "./deadline.js";
import { Throttled, Unanswered } from "./errors.js";
import { onAbort, pause } from "./pause.js";
import { type Rate, RateLimiter } from "./rate-limiter.js";

/** Durations are in milliseconds. */
export interface Timing {
  /** The time for one request, to the last byte of its answer. */
  readonly deadline: number;
  /** The first pause after a failure. Each further one is twice as long. */
  readonly backoff: number;
  /** The longest such pause. The default is 20 seconds. */
  readonly maxBackoff?: number;
  /** How long one call may spend being throttled, counted from when any call last succeeded. */
  readonly maxThrottleWait: number;
  readonly requests: Rate;
}

const READ_ATTEMPTS = 4;
const DEFAULT_MAX_BACKOFF_MS = 20_000;
/** For this long after a revocation, a service that asks us to wait is tried on our own back-off instead. */
const URGENT_MS = 60_000;
/** A read that keeps a revocation waiting for this long is sent a second time. */
const HEDGE_AFTER_MS = 1000;

/** The pause after the failure with this number, counted from 1: exponential, with jitter. */
function backoffAfter(failures: number, { backoff, maxBackoff = DEFAULT_MAX_BACKOFF_MS }: Timing): number {
  return Math.min(maxBackoff, backoff * 2 ** (failures - 1)) * (1 - Math.random() / 2);
}

/**
 * Makes the calls to one target: paced, with a deadline, and repeated where that is safe. The SDKs' own
 * retries are off, because they resend a write that may have been applied, their timeouts end when the
 * headers arrive, and a revocation could not cut their pauses short.
 *
 * A call that is given an `interrupt` signal is one that must make way for a revocation, such as a batch of
 * additions. A call with none, which is a read or a withdrawal, is one that a revocation may be waiting for.
 */
export class Requester {
  readonly #service: string;
  readonly #timing: Timing;
  readonly #log: Log | undefined;
  readonly #limiter: RateLimiter;
  #nextRevocation = new AbortController();
  #urgentUntil = 0;
  #throttledCalls = 0;
  #successes = 0;

  constructor(service: string, timing: Timing, log?: Log) {
    this.#service = service;
    this.#timing = timing;
    this.#log = log;
    this.#limiter = new RateLimiter(timing.requests);
  }

  /** Ends every pause, and starts every back-off afresh, because a revocation is waiting. */
  retryNow(): void {
    const waiting = this.#nextRevocation;
    this.#nextRevocation = new AbortController();
    this.#urgentUntil = performance.now() + URGENT_MS;
    this.#limiter.refill();
    waiting.abort();
  }

  /** Repeats a request that is throttled or unanswered. */
  read<T>(send: Send<T>, signal: AbortSignal): Promise<T> {
    return this.#repeat(() => this.#sendHedged(send, signal), READ_ATTEMPTS, signal, undefined);
  }

  /** Reads what a pass can do without. The result is undefined if that fails, or if a revocation comes first. */
  async readOptional<T>(send: Send<T>, signal: AbortSignal): Promise<T | undefined> {
    const done = new AbortController();
    const stopListening = onAbort([signal, this.#nextRevocation.signal], () => done.abort());
    try {
      return await this.#repeat(() => this.#send(send, done.signal), READ_ATTEMPTS, signal, done.signal);
    } catch {
      signal.throwIfAborted();
      return undefined;
    } finally {
      stopListening();
    }
  }

  /** Repeats only a request that is throttled. Once `interrupt` aborts, it throws rather than wait. */
  async write<T>(send: Send<T>, signal: AbortSignal, interrupt?: AbortSignal): Promise<T> {
    try {
      return await this.#repeat(() => this.#send(send, signal), 1, signal, interrupt);
    } catch (error) {
      // The write may still be on its way in, and the read that follows should see it.
      if (error instanceof Unanswered) await pause(backoffAfter(2, this.#timing), signal);
      throw error;
    }
  }

  /** Pauses, until a revocation at the latest. Throws {@link Interrupted} once `interrupt` aborts. */
  async wait(milliseconds: number, signal: AbortSignal, interrupt?: AbortSignal): Promise<void> {
    await pause(milliseconds, signal, this.#nextRevocation.signal, interrupt);
    if (milliseconds > 0 && interrupt?.aborted) throw new Interrupted();
  }

  /** Waits because the service asks us to, and logs that. A request that serves a revocation does not wait. */
  async holdBack(
    reason: string,
    milliseconds: number,
    signal: AbortSignal,
    interrupt?: AbortSignal,
  ): Promise<void> {
    if (milliseconds > 0 && !this.#isUrgent(interrupt)) {
      await this.#logAndWait(reason, milliseconds, signal, interrupt);
    }
  }

  /** Whether a revocation came lately and may be waiting for this call. */
  #isUrgent(interrupt: AbortSignal | undefined): boolean {
    const isNeededToRevoke = interrupt === undefined;
    return isNeededToRevoke && performance.now() < this.#urgentUntil;
  }

  /** Calls that are throttled together share one line of the log. */
  async #logAndWait(
    reason: string,
    wait: number,
    signal: AbortSignal,
    interrupt?: AbortSignal,
  ): Promise<void> {
    const seconds = Math.ceil(wait / 100) / 10;
    if (this.#throttledCalls++ === 0) this.#log?.warn({ seconds }, `${reason}; waiting ${seconds} s`);
    try {
      await this.wait(wait, signal, interrupt);
    } finally {
      this.#throttledCalls--;
    }
  }

  async #repeat<T>(
    attempt: () => Promise<T>,
    maxUnanswered: number,
    signal: AbortSignal,
    interrupt: AbortSignal | undefined,
  ): Promise<T> {
    const newRetryState = () => ({
      throttled: 0,
      unanswered: 0,
      waited: 0,
      successes: this.#successes,
      revocation: this.#nextRevocation.signal,
    });
    for (let retries = newRetryState(); ; ) {
      await this.wait(this.#limiter.take(1), signal, interrupt);
      try {
        const result = await attempt();
        this.#successes++;
        return result;
      } catch (error) {
        if (retries.revocation.aborted) retries = newRetryState();
        if (error instanceof Throttled) {
          const requested = this.#isUrgent(interrupt) ? 0 : error.retryAfter;
          const wait = requested + backoffAfter(++retries.throttled, this.#timing);
          // While other calls get through, the service is only slow, and this call was unlucky.
          retries.waited = wait + (retries.successes === this.#successes ? retries.waited : 0);
          retries.successes = this.#successes;
          if (retries.waited > this.#timing.maxThrottleWait) {
            throw new Error(`${error.message}; try later, or find what else is using up the allowance`);
          }
          await this.#logAndWait(error.message, wait, signal, interrupt);
        } else if (error instanceof Unanswered && maxUnanswered > 1) {
          if (++retries.unanswered === maxUnanswered) {
            throw new Error(`${error.message} (tried ${maxUnanswered} times)`);
          }
          await this.wait(backoffAfter(retries.unanswered, this.#timing), signal, interrupt);
        } else throw error;
      }
    }
  }

  #send<T>(send: Send<T>, signal: AbortSignal): Promise<T> {
    return withDeadline(send, this.#service, this.#timing.deadline, signal);
  }

  /**
   * A read that was lost in an outage would hold up a revocation until its deadline, yet starting it over
   * would starve one that is only slow. So a second copy is sent beside it, and the first to end counts.
   */
  async #sendHedged<T>(send: Send<T>, signal: AbortSignal): Promise<T> {
    signal.throwIfAborted();
    const both = new AbortController();
    const sendCopy = async (): Promise<T> => {
      await pause(2 * this.#timing.deadline, both.signal, this.#nextRevocation.signal);
      await pause(HEDGE_AFTER_MS, both.signal);
      return this.#send(send, both.signal);
    };
    const stopListening = onAbort([signal], () => both.abort(signal.reason));
    try {
      return await Promise.race([this.#send(send, both.signal), sendCopy()]);
    } finally {
      stopListening();
      both.abort();
    }
  }
}
