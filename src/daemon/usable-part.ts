import { printable, RegionError } from "../error.js";
import { partialOf } from "../reconcile/faulty-file.js";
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
  if (!reading.registry) {
    return reading.partial?.settings.name === inUse.name ? reading : { ...reading, partial: undefined };
  }
  const { registry, key } = reading;
  // A mistake in this one line would otherwise take the whole zone away, past the removal guard.
  if (registry.name !== inUse.name) {
    const change = `registry.name has changed from ${inUse.name} to ${registry.name}`;
    const message = `${printable(file)}: ${change}; change it back, or restart if this is meant`;
    return { error: new RegionError("invalid_file", message), partial: undefined, key: undefined };
  }
  // Until a newly pinned key is at hand, the old one goes on verifying and renewing what is published.
  if (!key.signer && signer && registry.publicKey && registry.publicKey.pem !== signer.key.pem) {
    return { error: key.error, partial: partialOf(registry), key: undefined };
  }
  return reading;
}
