import { RegionError } from "../error.js";
import { getOrCreate } from "./memo.js";

/** Any requester may start a lookup while fewer than this many are running. */
const SHARED_SLOTS = 64;
/** These further slots are for requesters that are running fewer than `GUARANTEED_SLOTS` lookups. */
const RESERVED_SLOTS = 64;
const GUARANTEED_SLOTS = 2;
const MAX_WAITING = 2048;

export function tooManyLookups(): RegionError {
  return new RegionError("registry_unreachable", "the registry was not asked, as there are too many lookups");
}

interface Waiter {
  start(): void;
  reject(): void;
}

/**
 * Limits how many lookups run at once, and shares the slots fairly between requesters.
 *
 * Suppose that one address sends thousands of made-up names, and their lookups hang. It fills the shared
 * slots and the waiting list. Another address still starts at once, in a reserved slot. If that address
 * has to wait too, it displaces one of the first one's waiting lookups, and the two take turns.
 */
export class LookupQueue {
  readonly #maxWaitMs: number;
  /** The requesters are in the order of their next turn, and each one's lookups in order of arrival. */
  readonly #waiting = new Map<string, Waiter[]>();
  readonly #running = new Map<string, number>();
  #totalWaiting = 0;
  #totalRunning = 0;

  constructor(maxWaitMs: number) {
    this.#maxWaitMs = maxWaitMs;
  }

  async run<T>(requester: string, lookUp: () => Promise<T>): Promise<T> {
    if (this.#hasSlotFor(requester)) this.#countRunning(requester, 1);
    else await this.#waitForSlot(requester);
    try {
      return await lookUp();
    } finally {
      this.#countRunning(requester, -1);
      this.#startNext();
    }
  }

  #hasSlotFor(requester: string): boolean {
    const mayUseReserve = (this.#running.get(requester) ?? 0) < GUARANTEED_SLOTS;
    return this.#totalRunning < SHARED_SLOTS + (mayUseReserve ? RESERVED_SLOTS : 0);
  }

  #countRunning(requester: string, change: 1 | -1): void {
    const count = (this.#running.get(requester) ?? 0) + change;
    if (count === 0) this.#running.delete(requester);
    else this.#running.set(requester, count);
    this.#totalRunning += change;
  }

  #startNext(): void {
    for (const [requester, waiters] of this.#waiting) {
      if (!this.#hasSlotFor(requester)) continue;
      this.#countRunning(requester, 1);
      waiters[0]?.start();
      // A Map keeps the order of insertion, so this sends the requester to the back.
      if (this.#waiting.delete(requester)) this.#waiting.set(requester, waiters);
      return;
    }
  }

  #waitForSlot(requester: string): Promise<void> {
    if (this.#totalWaiting >= MAX_WAITING) this.#makeRoomFor(requester);
    const waiters = getOrCreate(this.#waiting, requester, (): Waiter[] => []);
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        clearTimeout(deadline);
        waiters.splice(waiters.indexOf(waiter), 1);
        if (waiters.length === 0) this.#waiting.delete(requester);
        this.#totalWaiting--;
      };
      const waiter: Waiter = {
        start() {
          leave();
          resolve();
        },
        reject() {
          leave();
          reject(tooManyLookups());
        },
      };
      const deadline = setTimeout(waiter.reject, this.#maxWaitMs);
      waiters.push(waiter);
      this.#totalWaiting++;
    });
  }

  /** Rejects the newest lookup of whoever has the most waiting, which may be the one that is arriving. */
  #makeRoomFor(requester: string): void {
    let longest: Waiter[] = [];
    for (const waiters of this.#waiting.values()) if (waiters.length > longest.length) longest = waiters;
    if (longest.length <= (this.#waiting.get(requester)?.length ?? 0) + 1) throw tooManyLookups();
    longest.at(-1)?.reject();
  }
}
