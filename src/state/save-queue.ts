import { causeOf } from "../error.js";
import type { Log } from "../log.js";

const FIRST_RETRY_MS = 500;
const LONGEST_RETRY_MS = 15_000;

/** Runs a save one call at a time, merges the requests that arrive meanwhile, and retries a failure. */
export class SaveQueue {
  /** Why the last save failed. It is undefined again once one succeeds. */
  error: string | undefined;
  readonly #what: string;
  readonly #save: () => Promise<void>;
  readonly #log: Log;
  readonly #afterSave: (() => Promise<void> | undefined) | undefined;
  #last: Promise<void> = Promise.resolve();
  #hasWaitingSave = false;
  #retry: NodeJS.Timeout | undefined;
  #retryMs = FIRST_RETRY_MS;
  #isClosed = false;

  /** `what` names the thing saved, for the log. `afterSave` runs after every attempt, when `error` is up to date. It must not throw. */
  constructor(
    what: string,
    save: () => Promise<void>,
    log: Log,
    afterSave?: () => Promise<void> | undefined,
  ) {
    this.#what = what;
    this.#save = save;
    this.#log = log;
    this.#afterSave = afterSave;
  }

  /** Resolves when a save that began after this call has succeeded or failed. It never rejects. */
  request(): Promise<void> {
    if (!this.#hasWaitingSave && !this.#isClosed) {
      this.#hasWaitingSave = true;
      this.#last = this.#last.then(() => this.#attempt());
    }
    return this.#last;
  }

  /** Saves once more, in case the last save failed or its file is gone. Later requests do nothing. */
  async close(): Promise<void> {
    void this.request();
    this.#isClosed = true;
    await this.#last;
  }

  async #attempt(): Promise<void> {
    this.#hasWaitingSave = false;
    clearTimeout(this.#retry);
    try {
      await this.#save();
      if (this.error !== undefined) {
        this.#log.info({}, `the ${this.#what} is saved in the state folder again`);
      }
      this.error = undefined;
      this.#retryMs = FIRST_RETRY_MS;
    } catch (error) {
      const cause = causeOf(error);
      if (cause !== this.error) {
        this.#log.error({}, `${cause}; the daemon goes on from memory, and will try again`);
      }
      this.error = cause;
      if (!this.#isClosed) this.#retry = setTimeout(() => this.request(), this.#retryMs).unref();
      this.#retryMs = Math.min(2 * this.#retryMs, LONGEST_RETRY_MS);
    }
    await this.#afterSave?.();
  }
}
