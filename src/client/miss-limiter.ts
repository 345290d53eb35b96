import { getOrCreate, lruCache } from "./memo.js";

const SHARED = { burst: 500, perSecond: 100 };
const RESERVE = { burst: 500, perSecond: 100 };
const PER_REQUESTER = { burst: 10, perSecond: 1 };
const MAX_REQUESTERS = 10_000;

class TokenBucket {
  readonly #limit: typeof SHARED;
  #tokens: number;
  #refilledAt = performance.now();

  constructor(limit: typeof SHARED) {
    this.#limit = limit;
    this.#tokens = limit.burst;
  }

  hasToken(): boolean {
    const now = performance.now();
    const earned = ((now - this.#refilledAt) / 1000) * this.#limit.perSecond;
    this.#tokens = Math.min(this.#limit.burst, this.#tokens + earned);
    this.#refilledAt = now;
    return this.#tokens >= 1;
  }

  /** The bucket may go into debt, because lookups are charged when they end. */
  take(): void {
    this.#tokens--;
  }
}

/**
 * Limits the rate of misses, which are lookups of unknown names that find no valid entry.
 *
 * Everyone draws on one shared allowance. When a flood has emptied it, a requester with few misses of
 * its own draws on a reserve, which the flooding requester can use only once a second. The reserve has a
 * limit too, so that a flood from many addresses is not passed on to the registry.
 */
export class MissLimiter {
  readonly #shared = new TokenBucket(SHARED);
  readonly #reserve = new TokenBucket(RESERVE);
  readonly #requesters = lruCache<TokenBucket>(MAX_REQUESTERS);

  allows(requester: string): boolean {
    if (this.#shared.hasToken()) return true;
    return (this.#requesters.get(requester)?.hasToken() ?? true) && this.#reserve.hasToken();
  }

  recordMiss(requester: string): void {
    const own = getOrCreate(this.#requesters, requester, () => new TokenBucket(PER_REQUESTER));
    const isWithinOwnLimit = own.hasToken();
    if (isWithinOwnLimit) own.take();
    if (this.#shared.hasToken() || !isWithinOwnLimit) this.#shared.take();
    else this.#reserve.take();
  }
}
