import { hash } from "node:crypto";
import { causeOf, RegionError } from "../error.js";
import { getOrCreate } from "./memo.js";

const MAX_REMEMBERED = 1_000_000;
const STORE_TIMEOUT_MS = 5000;

/**
 * Remembers which tokens have been used.
 *
 * @example
 * { claim: async (key, expires) => (await redis.set(key, "1", { NX: true, PXAT: expires })) === "OK" }
 */
export interface ReplayStore {
  /**
   * In one atomic step: if `key` is new, keep it until `expires` (epoch milliseconds) and give true;
   * otherwise give false. If it throws, the token is refused.
   */
  claim(key: string, expires: number): boolean | Promise<boolean>;
}

/** When full it refuses, since to forget a key early would be to let its token in again. */
export class MemoryReplayStore implements ReplayStore {
  readonly #capacity: number;
  readonly #keys = new Set<string>();
  /** The keys by the second after which they may be forgotten. */
  readonly #due = new Map<number, string[]>();
  #sweptIn = 0;

  constructor(capacity = MAX_REMEMBERED) {
    this.#capacity = capacity;
  }

  claim(key: string, expires: number): boolean {
    this.#sweep(Math.floor(Date.now() / 1000));
    if (this.#keys.has(key)) return false;
    if (this.#keys.size >= this.#capacity) throw new Error(`it holds its limit of ${this.#capacity} tokens`);
    this.#keys.add(key);
    getOrCreate(this.#due, Math.floor(expires / 1000), (): string[] => []).push(key);
    return true;
  }

  #sweep(now: number): void {
    if (now === this.#sweptIn) return;
    this.#sweptIn = now;
    for (const [second, keys] of this.#due) {
      if (second >= now) continue;
      for (const key of keys) this.#keys.delete(key);
      this.#due.delete(second);
    }
  }
}

const shared = new MemoryReplayStore();

/**
 * One scope's view of the process's store. A store for each scope would have to be dropped some time,
 * with the memory of its tokens, or else let scopes grow without bound.
 */
export function sharedReplayStore(scope: string): ReplayStore {
  return { claim: (key, expires) => shared.claim(hash("sha256", scope + key, "base64url"), expires) };
}

async function withTimeout<T>(answer: T | Promise<T>): Promise<T> {
  if (typeof answer === "boolean") return answer;
  let deadline: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    deadline = setTimeout(() => reject(new Error("it did not answer in time")), STORE_TIMEOUT_MS);
  });
  return Promise.race([answer, late]).finally(() => clearTimeout(deadline));
}

/** Uses a token up. The key is made from its payload, as anyone can derive a second ECDSA signature. */
export async function claimOnce(store: ReplayStore, payload: string, expires: number): Promise<void> {
  let isNew: unknown;
  try {
    isNew = await withTimeout(store.claim(hash("sha256", payload, "base64url"), Math.ceil(expires)));
    if (typeof isNew !== "boolean") throw new Error("its claim method gave neither true nor false");
  } catch (cause) {
    throw new RegionError("replay_store_unavailable", `the replay store failed: ${causeOf(cause)}`, {
      cause,
    });
  }
  if (!isNew) throw new RegionError("token_replayed", "the token has been used before");
}
