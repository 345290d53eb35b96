import type { OpenTarget, Pass, WritingPass } from "../reconcile/pass.js";
import type { RegistryKey } from "../records/entry.js";
import type { Registry, Target } from "../registry/registry.js";

/** A pass over the files as they are now, as `apply` would make it. */
export interface ManagerPass {
  readonly pass: Pass & Pick<WritingPass, "signer" | "signerError">;
  /** The faults of the files. What they touch is frozen in the pass's registry. */
  readonly faults: string | undefined;
}

/**
 * What the command that hosts the manager gives it, since only the command line picks keys and providers.
 * Each function throws a RegionError that says what is missing.
 */
export interface Host {
  readonly file: string;
  /** As `ADDR:PORT`. With none, the system's are asked. */
  readonly resolvers: readonly string[];
  readonly signal: AbortSignal;
  /** What live entries are checked with: the pinned keys, or else the one that `serve` would sign with. */
  verifyingKeys(registry: Registry): readonly RegistryKey[];
  preparePass(): ManagerPass;
  openTarget(target: Target, registry: Registry): OpenTarget;
}
