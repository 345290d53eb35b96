import { randomInt } from "node:crypto";
import ipaddr from "ipaddr.js";
import { type Network, NetworkSet } from "../input/address.js";

// An answer is many times the size of its query, so an open server is a tool for flooding whoever's
// address is forged on the queries. Answers over UDP are therefore counted for each source network.
// The table has a fixed size and keeps no addresses: networks that hash alike share one allowance. So
// no number of sources can grow it, and none can evict a victim's count and so reset it.

const BUCKETS = 2 ** 18;

export interface RateLimit {
  /** Answers a second to one IPv4 /24 or IPv6 /56. 0 is no limit. */
  readonly rate: number;
  /** One in this many queries over the limit gets a truncated reply, so a real client retries over TCP. 0 is none. */
  readonly slip: number;
  readonly exempt: readonly Network[];
}

export const DEFAULT_RATE_LIMIT: RateLimit = {
  rate: 200,
  slip: 2,
  exempt: [
    { address: "127.0.0.0", bits: 8 },
    { address: "::1", bits: 128 },
  ],
};

export class RateLimiter {
  readonly #limit: RateLimit;
  readonly #exempt: NetworkSet;
  /** Unknown to clients, so that none can choose a network that shares another's bucket. */
  readonly #seed = randomInt(2 ** 31);
  /** For each bucket, the second that it counts and its count. */
  readonly #buckets = new Uint32Array(2 * BUCKETS);
  #last = { address: "", exempt: false };

  constructor(limit: RateLimit) {
    this.#limit = limit;
    this.#exempt = new NetworkSet(limit.exempt);
  }

  /** `now` is in milliseconds, on any clock that does not jump. */
  classify(address: string, now: number): "answer" | "slip" | "drop" {
    const { rate, slip } = this.#limit;
    if (rate === 0) return "answer";
    const at = 2 * this.#bucketOf(address);
    const second = (now / 1000) >>> 0;
    const count = this.#buckets[at] === second ? (this.#buckets[at + 1] ?? 0) + 1 : 1;
    this.#buckets[at] = second;
    this.#buckets[at + 1] = count;
    if (count <= rate || this.#isExempt(address)) return "answer";
    return slip > 0 && (count - rate) % slip === 0 ? "slip" : "drop";
  }

  #bucketOf(address: string): number {
    let hash = this.#seed;
    const mix = (value: number): void => {
      hash = Math.imul(hash ^ value, 0x9e3779b1);
      hash ^= hash >>> 15;
    };
    if (address.includes(":")) {
      const [a = 0, b = 0, c = 0, d = 0] = ipaddr.IPv6.parse(address.replace(/%.*/, "")).parts;
      for (const part of [a, b, c, d >> 8]) mix(part);
    } else {
      for (let at = address.lastIndexOf(".") - 1; at >= 0; at--) mix(address.charCodeAt(at));
    }
    return hash & (BUCKETS - 1);
  }

  /** The look-up is slow beside the rest, and a source over the limit asks many times in a row. */
  #isExempt(address: string): boolean {
    if (address !== this.#last.address) {
      this.#last = { address, exempt: this.#exempt.has(address) };
    }
    return this.#last.exempt;
  }
}
