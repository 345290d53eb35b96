export interface Rate {
  readonly burst: number;
  readonly perSecond: number;
}

/** A token bucket. A caller may take more tokens than it holds, and then waits until they have been replaced. */
export class RateLimiter {
  readonly #rate: Rate;
  /** When the bucket will be full again. */
  #fullAt = 0;

  constructor(rate: Rate) {
    this.#rate = rate;
  }

  /** Takes the tokens, and returns how many milliseconds the caller must wait before using them. */
  take(tokens: number): number {
    const now = performance.now();
    const interval = 1000 / this.#rate.perSecond;
    this.#fullAt = Math.max(this.#fullAt, now) + tokens * interval;
    return Math.max(0, this.#fullAt - this.#rate.burst * interval - now);
  }

  refill(): void {
    this.#fullAt = 0;
  }
}
