import type { OpenTarget } from "../reconcile/pass.js";
import type { RegistryKeys } from "../reconcile/recognise.js";
import type { RegistryKey } from "../records/entry.js";
import type { Registry, Target } from "../registry/registry.js";
import type { Signer } from "../signing/signer.js";

/** What only the command line may pick. Each function throws a RegionError that says what is missing. */
export interface Host {
  readonly file: string;
  /** As `ADDR:PORT`. With none, the system's. */
  readonly resolvers: readonly string[];
  readonly signal: AbortSignal;
  /** What live entries are checked with: the pinned keys, or else the one that `serve` would sign with. */
  verifyingKeys(registry: Registry): readonly RegistryKey[];
  pinnedKeys(registry: Registry): RegistryKeys;
  signingKey(registry: Registry): Signer;
  openTarget(target: Target, registry: Registry): OpenTarget;
}
