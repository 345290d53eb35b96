import { hash } from "node:crypto";
import { causeOf, RegionError } from "../error.js";
import { getOrCreate, lruCache } from "./memo.js";
import type { ReplayStore } from "./types.js";

const MAX_TOKENS = 1_000_000;
const STORE_TIMEOUT_MS = 5000;

/** A full store throws, because evicting a key early would let its token be used again. */
export class MemoryReplayStore implements ReplayStore {
  readonly #capacity: number;
  readonly #keys = new Set<string>();
  /** The keys by the second after which they may be forgotten. */
  readonly #keysByExpiry = new Map<number, string[]>();
  #lastSweepSecond = 0;

  constructor(capacity = MAX_TOKENS) {
    this.#capacity = capacity;
  }

  claim(key: string, expires: number): boolean {
    this.#sweep(Math.floor(Date.now() / 1000));
    if (this.#keys.has(key)) return false;
    if (this.#keys.size >= this.#capacity) throw new Error(`it holds its limit of ${this.#capacity} tokens`);
    this.#keys.add(key);
    getOrCreate(this.#keysByExpiry, Math.floor(expires / 1000), (): string[] => []).push(key);
    return true;
  }

  #sweep(now: number): void {
    if (now === this.#lastSweepSecond) return;
    this.#lastSweepSecond = now;
    for (const [second, keys] of this.#keysByExpiry) {
      if (second >= now) continue;
      for (const key of keys) this.#keys.delete(key);
      this.#keysByExpiry.delete(second);
    }
  }
}

const shared = new MemoryReplayStore();
const views = lruCache<ReplayStore>(256);

/**
 * Returns a view of the process's one store, in which keys are prefixed by `scope`. Separate stores would
 * either grow in number without limit, or have to be evicted together with the tokens that they remember.
 */
export function sharedReplayStore(scope: string): ReplayStore {
  return getOrCreate(
    views,
    scope,
    (): ReplayStore => ({
      claim: (key, expires) => shared.claim(hash("sha256", scope + key, "base64url"), expires),
    }),
  );
}

type Answers = Map<string, ReturnType<ReplayStore["claim"]>>;

const answersByRequest = new WeakMap<object, Map<ReplayStore, Answers>>();

/**
 * One request is one use of its token, however often it is checked, so a later check gets the store's first
 * answer. Another store is still asked, as another request may have used the token there.
 */
export function oncePerRequest(store: ReplayStore, request: object): ReplayStore {
  return {
    claim(key, expires) {
      const byStore = getOrCreate(answersByRequest, request, () => new Map<ReplayStore, Answers>());
      const answers = getOrCreate(byStore, store, (): Answers => new Map());
      return getOrCreate(answers, key, () => store.claim(key, expires));
    },
  };
}

async function withTimeout<T>(answer: T | Promise<T>): Promise<T> {
  if (typeof answer === "boolean") return answer;
  let deadline: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    deadline = setTimeout(() => reject(new Error("it did not answer in time")), STORE_TIMEOUT_MS);
  });
  return Promise.race([answer, late]).finally(() => clearTimeout(deadline));
}

/** Marks a token as used. The key is a hash of its payload, because anyone can derive a second ECDSA signature. */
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
