import type { RegistryKeys } from "../plan/live.js";
import type { Provider } from "../provider.js";
import type { CachingSigner } from "../signing/caching-signer.js";
import type { RecordSets } from "./draft.js";
import type { PlannerOptions } from "./stages.js";
import type { VerifiedRecordCache } from "./verified-cache.js";

/** A target that is ready for passes. */
export interface OpenTarget {
  readonly name: string;
  readonly provider: Provider;
  readonly cache: VerifiedRecordCache;
}

/** What a target is compared with, and how. */
export interface Pass extends Omit<PlannerOptions, "wildcards"> {
  readonly keys: RegistryKeys;
  /** Ends the pass at once. */
  readonly signal: AbortSignal;
}

/** A pass that also writes. */
export interface WritingPass extends Pass {
  /** With a `signerError` this is absent, or is a key from before the error, which may only renew leases. */
  readonly signer: CachingSigner | undefined;
  /** Why no new entry can be signed. */
  readonly signerError?: string;
  /** Makes a failure to sign end the pass. Otherwise the pass goes on with what needs no signature. */
  readonly isAllOrNothing?: boolean;
  readonly onProgress?: (signed: number, total: number) => void;
  readonly daemon?: DaemonHooks;
}

/** How a daemon keeps a long pass up to date. A single run needs none of this. */
export interface DaemonHooks {
  /** Called after each read, which can take minutes. The pass goes on with what this returns. */
  refresh(): WritingPass;
  /** Once the listing is verified, gets a view of what the target holds, which follows the pass's own writes. */
  onRecords(sets: RecordSets): void;
  /** Called while a batch is slow to be signed. Nothing is written until it has resolved, and it must not reject. */
  onSlowSigning(): Promise<unknown>;
  /** Awaited after the withdrawals, before anything else is written. */
  beforeChanges(): Promise<unknown>;
  /** Aborts when a revocation is waiting, or with `signal`. The pass finishes its own withdrawals, and ends. */
  readonly interrupt: AbortSignal;
  /** Asked between batches: a newer file must not wait for a long pass to end. */
  isSuperseded(): boolean;
}
