import { type DnsOptions, lookUpEntry, lookUpMarker } from "../client/dns.js";
import { formatTime } from "../input/time.js";
import { entryId } from "../records/names.js";
import type { CallerName } from "./identity.js";

export interface Absence {
  readonly message: string;
  /** When the caller or its region was revoked, in epoch milliseconds, if a marker says so. */
  readonly revoked?: number;
}

/**
 * Says why DNS has no entry for a caller. A marker stays after a restore, so it counts only for an entry
 * that is absent, and even then the entry may have been restored and have expired since.
 */
export async function explainAbsence(
  registry: string,
  caller: CallerName,
  options: DnsOptions,
): Promise<Absence> {
  const { region, capability } = caller;
  const id = entryId(region, capability);
  const hasRegion = (await lookUpEntry(registry, { region }, options)).length > 0;
  const ofRegion = hasRegion ? undefined : await lookUpMarker(registry, { region }, options);
  const marker = ofRegion ?? (await lookUpMarker(registry, caller, options));
  const absent = `the registry has no entry for ${id}${hasRegion ? "" : " or for its region"}`;
  if (marker) {
    const subject = ofRegion ? `the region ${region}` : id;
    return {
      message: `${absent}; ${subject} was revoked at ${formatTime(marker.time)}`,
      revoked: marker.time,
    };
  }
  return {
    message: `${absent}, and no marker of a revocation; check the name, or else the entry has expired, was removed, or was revoked without safety.final_revocations`,
  };
}
