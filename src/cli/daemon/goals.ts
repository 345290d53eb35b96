import { printable, RegionError } from "../../error.js";
import type { Goal } from "../../reconcile/loop.js";
import type { Registry } from "../../registry/registry.js";
import { CachingSigner } from "../../signing/caching-signer.js";
import type { Signer } from "../../signing/signer.js";
import type { FileOptions } from "../options.js";
import { findSigningKey, missingKey, pinnedKey, registryKeys } from "../signing-key.js";

export interface GoalRules {
  /** Whether the file's targets are kept in step. */
  readonly sync: boolean;
  /** Makes the key to use when none is given or pinned. */
  readonly developmentKey: (() => Signer) | undefined;
}

/** Turns each registry that a daemon reads into a goal, or refuses it. */
export class Goals {
  readonly #options: FileOptions;
  readonly #rules: GoalRules;
  #name: string | undefined;
  #developmentKey: Signer | undefined;

  constructor(options: FileOptions, rules: GoalRules) {
    this.#options = options;
    this.#rules = rules;
  }

  /** `key` is what {@link findSigningKey} found for this registry. */
  from(registry: Registry, found: Signer | undefined, scope: Goal["scope"]): Goal {
    // A slip in this one line would otherwise take the whole zone away, past the guard.
    if (this.#name !== undefined && registry.name !== this.#name) {
      const change = `registry.name has changed from ${this.#name} to ${registry.name}`;
      throw new RegionError(
        "invalid_file",
        `${printable(this.#options.file)}: ${change}; change it back, or restart if this is meant`,
      );
    }
    if (this.#rules.sync && registry.targets.length > 0) pinnedKey(this.#options, registry);
    // Only at the start: a real key that goes missing later must not give way to one that nobody trusts.
    if (!found && !registry.publicKey && this.#name === undefined) {
      this.#developmentKey = this.#rules.developmentKey?.();
    }
    if (found) this.#developmentKey = undefined;
    const key = found ?? (registry.publicKey ? undefined : this.#developmentKey);
    if (!key) throw missingKey(this.#options);
    this.#name = registry.name;
    return { registry, keys: registryKeys(key, registry), signer: new CachingSigner(key), scope };
  }

  /** For a start on an invalid file. */
  fromLastGood(registry: Registry): Goal {
    return this.from(registry, findSigningKey(this.#options, registry), "upkeep");
  }
}
