import { RegionError } from "../error.js";
import { entryId } from "../records/names.js";
import { type CallerEntries, MAX_CALLERS, NotValidated } from "./entry-verifier.js";
import { LookupQueue, tooManyLookups } from "./lookup-queue.js";
import { getOrCreate, lruCache } from "./memo.js";
import { MissLimiter } from "./miss-limiter.js";
import { requesterOf } from "./requester.js";
import { isOutage } from "./source.js";

const MAX_CACHED_ERRORS = 10_000;
/** How long a missing or invalid entry is remembered. */
const NEGATIVE_TTL_MS = 5000;
/** How long a lookup that got no answer is remembered. */
const OUTAGE_TTL_MS = 1000;
const MIN_REFETCH_INTERVAL_MS = 5000;

export interface CacheSettings {
  /** Seconds for which an entry is fresh. */
  readonly cache: number;
  /** Further seconds for which it may be used while the registry cannot be reached. */
  readonly stale: number;
  /** Milliseconds for which a lookup may wait in a queue. */
  readonly timeout: number;
}

type LookUp = (region: string, capability: string) => Promise<CallerEntries>;

interface KnownCaller {
  readonly entries: CallerEntries;
  /** When the lookup began. */
  readonly fetchedAt: number;
  refetchedAt: number;
  lastLookupFailed: boolean;
}

interface CachedError extends Pick<RegionError, "code" | "message"> {
  readonly failedAt: number;
}

/** A time in the future is not recent, so that setting the clock back makes nothing last longer. */
function isRecent(time: number, maxAgeMs: number): boolean {
  const age = Date.now() - time;
  return age >= 0 && age < maxAgeMs;
}

function isUsable({ entries, fetchedAt }: KnownCaller, maxAgeMs: number): boolean {
  return isRecent(fetchedAt, maxAgeMs) && Date.now() < entries.exp;
}

const leavesStanding = (error: unknown, { entries }: KnownCaller): boolean =>
  error instanceof NotValidated ? error.confirms(entries) : isOutage(error);

/**
 * Caches the entries of one remote registry.
 *
 * Anyone can make a verifier look up any name, but only the registry can make a name known. Known callers
 * therefore have their own store and their own queue, which a flood of made-up names never touches.
 * Lookups of other names are shared fairly between client addresses, so that a flood from one address does
 * not turn away a real caller's first request from another.
 */
export class EntryCache {
  readonly #lookUp: LookUp;
  readonly #freshMs: number;
  readonly #staleMs: number;
  readonly #known = lruCache<KnownCaller>(MAX_CALLERS);
  readonly #errors = lruCache<CachedError>(MAX_CACHED_ERRORS);
  /** Lookups that have started, by entry. Any request for the entry joins one. */
  readonly #running = new Map<string, Promise<CallerEntries>>();
  /** Lookups that are waiting or running, by entry and requester. Nobody waits in another's queue. */
  readonly #requested = new Map<string, Promise<CallerEntries>>();
  readonly #knownQueue: LookupQueue;
  readonly #unknownQueue: LookupQueue;
  readonly #missLimiter = new MissLimiter();

  constructor(lookUp: LookUp, settings: CacheSettings) {
    this.#lookUp = lookUp;
    this.#freshMs = settings.cache * 1000;
    this.#staleMs = settings.stale > 0 ? this.#freshMs + settings.stale * 1000 : 0;
    this.#knownQueue = new LookupQueue(settings.timeout);
    this.#unknownQueue = new LookupQueue(settings.timeout);
  }

  async get(region: string, capability: string, clientAddress?: string): Promise<CallerEntries> {
    const id = entryId(region, capability);
    const known = this.#known.get(id);
    if (known && isUsable(known, this.#freshMs)) return known.entries;
    // During an outage, one request waits to see whether it has ended. The others use the stale entry.
    if (known?.lastLookupFailed && this.#running.has(id) && isUsable(known, this.#staleMs)) {
      return known.entries;
    }
    try {
      this.#throwCachedError(id);
      return await this.#fetch(region, capability, clientAddress);
    } catch (error) {
      // The entry is read again, because another lookup may have seen a revocation in the meantime.
      const stale = this.#known.get(id);
      if (stale && isOutage(error) && isUsable(stale, this.#staleMs)) return stale.entries;
      throw error;
    }
  }

  /** Looks a caller up again although `cached` is fresh, unless that was done a moment ago. */
  async refetch(
    region: string,
    capability: string,
    cached: CallerEntries,
    clientAddress?: string,
  ): Promise<CallerEntries> {
    const id = entryId(region, capability);
    const known = this.#known.get(id);
    if (known?.entries !== cached) return this.get(region, capability, clientAddress);
    if (!this.#running.has(id)) {
      if (this.#freshMs === 0 || isRecent(known.refetchedAt, MIN_REFETCH_INTERVAL_MS)) return cached;
      known.refetchedAt = Date.now();
    }
    try {
      return await this.#fetch(region, capability, clientAddress);
    } catch (error) {
      if (isOutage(error)) return cached;
      throw error;
    }
  }

  #throwCachedError(id: string): void {
    const error = this.#errors.get(id);
    const ttl = error?.code === "registry_unreachable" ? OUTAGE_TTL_MS : NEGATIVE_TTL_MS;
    if (error && isRecent(error.failedAt, Math.min(ttl, this.#freshMs))) {
      throw new RegionError(error.code, error.message);
    }
  }

  #fetch(region: string, capability: string, clientAddress: string | undefined): Promise<CallerEntries> {
    const id = entryId(region, capability);
    const running = this.#running.get(id);
    if (running) return running;
    const requester = requesterOf(clientAddress);
    const before = this.#known.get(id);
    const start = async (): Promise<CallerEntries> => {
      // Another requester's lookup of the same entry may have ended while this one was waiting.
      const known = this.#known.get(id);
      if (known && known !== before && isUsable(known, this.#freshMs)) return known.entries;
      return getOrCreate(this.#running, id, () => {
        if (!known && !this.#missLimiter.allows(requester)) throw tooManyLookups();
        return this.#lookUpAndStore(region, capability, requester).finally(() => this.#running.delete(id));
      });
    };
    const queue = before ? this.#knownQueue : this.#unknownQueue;
    const key = `${id} ${requester}`;
    return getOrCreate(this.#requested, key, () =>
      queue.run(requester, start).finally(() => this.#requested.delete(key)),
    );
  }

  async #lookUpAndStore(region: string, capability: string, requester: string): Promise<CallerEntries> {
    const id = entryId(region, capability);
    const known = this.#known.get(id);
    const fetchedAt = Date.now();
    try {
      const entries = await this.#lookUp(region, capability);
      const refetchedAt = known?.refetchedAt ?? 0;
      this.#known.set(id, { entries, fetchedAt, refetchedAt, lastLookupFailed: false });
      this.#errors.delete(id);
      return entries;
    } catch (error) {
      if (!known) this.#missLimiter.recordMiss(requester);
      else if (leavesStanding(error, known)) known.lastLookupFailed = true;
      else this.#known.delete(id);
      if (error instanceof RegionError) {
        this.#errors.set(id, { code: error.code, message: error.message, failedAt: Date.now() });
      }
      throw error;
    }
  }
}
