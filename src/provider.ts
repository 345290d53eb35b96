/**
 * What a target must do to hold a registry: list its TXT records, and change some of them at once.
 * Ownership, planning, batching, splitting a rejected batch and reading again after doubt all live
 * above this interface, so a provider holds API detail only.
 */

/** One TXT record. */
export interface TxtRecord {
  /** Its character-strings, joined. */
  readonly text: string;
  readonly ttl: number;
  /** As the provider spells it. A record that is kept or deleted is sent back so, byte for byte. */
  readonly stored?: string;
  /** The provider's own handle for it. */
  readonly id?: string;
}

/** Everything at and below the registry's name. Names are in lower case, with no final dot. */
export interface Listing {
  readonly sets: ReadonlyMap<string, readonly TxtRecord[]>;
  /** Names where no plain TXT record can be written, each with what is in the way, such as "a CNAME". */
  readonly blocked?: ReadonlyMap<string, string>;
  /** Names that the zone delegates to other name servers. */
  readonly delegations?: readonly string[];
  /** Names with a DNAME, which sends every lookup below them elsewhere (RFC 6672). */
  readonly dnames?: readonly string[];
  /** What is wrong with the zone as a whole. A pass makes its changes all the same, and reports these. */
  readonly faults?: readonly string[];
}

/**
 * The TXT set at one name, as it was read and as it shall be. A record that stays is the same object
 * in both lists; the others in `before` go, and the others in `after` are new.
 */
export interface Change {
  readonly name: string;
  readonly before: readonly TxtRecord[];
  readonly after: readonly TxtRecord[];
  /** The TTL of the whole set, for a provider that keeps only one. */
  readonly ttl: number;
  /** Set if the change takes no key away, so that a provider may undo it if it harms the zone. */
  readonly isReversible?: boolean;
}

/** Characters are those of the quoted, chunked form. A limit that is left out does not apply. */
export interface Limits {
  /**
   * What the API writes and its quota counts. By "set", a change costs every record before and after.
   * By "record", it costs the records that go or come, one replaced by another counting once.
   */
  readonly unit: "set" | "record";
  readonly minTtl?: number;
  readonly maxTtl?: number;
  readonly batchRecords?: number;
  readonly batchCharacters?: number;
  readonly recordCharacters?: number;
  /** At one name, foreign values included. */
  readonly setRecords?: number;
  readonly setCharacters?: number;
  /** Whether a new region is published though the list at the apex has no room for it. Else it waits. */
  readonly partialApex?: boolean;
  /** What a zone holds unless its owner has had that raised, and how to raise it. */
  readonly quota?: { readonly usual: number; readonly remedy: string };
  /** Whether resolvers may cache a missing name for so long that each region needs its wildcard. */
  readonly wildcards?: boolean;
}

export interface Provider {
  readonly limits: Limits;

  /**
   * Resolves with a listing that is known to be whole. A provider that cannot list the zone, but can look names
   * up, may instead list only `knownNames`, with a fault that says so. Revocations then still go out.
   */
  read(signal: AbortSignal, knownNames?: () => Iterable<string>): Promise<Listing>;

  /**
   * Makes all of the changes or none. Throws {@link Rejected} or {@link Uncertain} where those fit;
   * any other error means that the target cannot be written to now, and ends the pass.
   *
   * `interrupt` aborts when a revocation is waiting. A request in flight is left to finish, but a batch
   * that would have to wait, for throttling or for our own pacing, throws {@link Interrupted}.
   */
  apply(batch: readonly Change[], signal: AbortSignal, interrupt?: AbortSignal): Promise<void>;

  /** A revocation is waiting: a request that is backing off is sent now, and its back-off starts afresh. */
  retryNow?(): void;

  /** How many more units the zone's quota allows, if that can be known. Asked only before adding some. */
  room?(signal: AbortSignal): Promise<number | undefined>;

  /** Ends a pass that ran through, for a provider that has more to save or to check. */
  finish?(signal?: AbortSignal): Promise<void>;

  /**
   * Resolves once the target's name servers give out what it holds, whichever run wrote that. `revokedNames` are
   * where they must have no entry. If the provider has no way to check, it resolves with the reason.
   */
  settled?(signal: AbortSignal, revokedNames?: Iterable<string>): Promise<string | undefined>;
}

/** The target refused something in the batch, and changed nothing. */
export class Rejected extends Error {}

/** The batch was not sent, because the target has just denied many like it. Offer a change again to insist. */
export class Skipped extends Rejected {}

/** The batch was not applied, because it made way for a revocation. */
export class Interrupted extends Error {}

/** The batch may or may not have been applied, or the zone is no longer as it was read. Read again. */
export class Uncertain extends Error {}
