import { printable, RegionError } from "../error.js";
import { freezeRegistry } from "../registry/freeze.js";
import type { RegistrySettings } from "../registry/registry.js";
import type { FileReading } from "./file-reader.js";
import type { SigningState } from "./signing-state.js";

/** What a daemon that has the registry `inUse` may take from a reading. A file that it must refuse counts as faulty. */
export function usablePartOf(
  reading: FileReading,
  inUse: RegistrySettings,
  { signer }: SigningState,
  file: string,
): FileReading {
  const { registry, key, keyInUse } = reading;
  if (!registry) return reading;
  // A mistake in this one line would otherwise take the whole zone away, past the removal guard.
  if (registry.name !== inUse.name) {
    const change = `registry.name has changed from ${inUse.name} to ${registry.name}`;
    const message = `${printable(file)}: ${change}; change it back, or restart if this is meant`;
    const error = registry.frozen && reading.error ? reading.error : new RegionError("invalid_file", message);
    return { registry: undefined, error, warnings: [], key: registry.frozen ? key : undefined };
  }
  // Until a newly pinned key is at hand, the old one goes on verifying and renewing what is published.
  const old = keyInUse?.signer ?? signer?.key;
  if (registry.frozen || !key || key.signer || !old || (registry.publicKey?.pem ?? old.pem) === old.pem) {
    return reading;
  }
  const stillInUse = keyInUse?.signer ? keyInUse : undefined;
  return { ...reading, registry: freezeRegistry(registry, file), error: key.error, key: stillInUse };
}
