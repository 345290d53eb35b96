import { desiredEntries } from "../plan/desired.js";
import { type KeysById, revocationsIn } from "../plan/revocations.js";
import { registryKey } from "../records/entry.js";
import type { PartialRegistry, Registry } from "../registry/registry.js";
import type { Pass } from "./pass.js";

/** Treats a registry that loaded, but cannot be used, as a file with faults, so that its revocations still count. */
export function partialOf(registry: Registry): PartialRegistry {
  const { regions: _, ...settings } = registry;
  const entries = Array.from(desiredEntries(registry), ({ id, capability, lifetime }) => ({
    id,
    revoked: !lifetime.active,
    exp: lifetime.exp,
    generation: lifetime.generation,
    keys: capability?.keys,
  }));
  return { settings, entries };
}

/** The keys of each capability whose keys could be read. */
export function keysIn({ entries }: PartialRegistry): KeysById {
  return new Map(
    entries.flatMap(({ id, keys }) => (keys?.length ? [[id.toLowerCase(), keys.map(({ pem }) => pem)]] : [])),
  );
}

/** The pass that withdraws what a file with faults plainly revokes, and changes nothing else. */
export function revocationsOnlyPass(partial: PartialRegistry, now: number, signal: AbortSignal): Pass {
  const { settings } = partial;
  const keys = settings.publicKey
    ? [settings.publicKey, ...settings.previousKeys].map((key) => registryKey(key))
    : [];
  const registry = { ...settings, regions: [] };
  return { registry, revocations: revocationsIn(partial, now), scope: "revocations-only", keys, now, signal };
}
