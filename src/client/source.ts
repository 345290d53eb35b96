import { RegionError } from "../error.js";
import { isObject } from "../records/claims.js";
import { decodeEntry } from "../records/entry.js";
import { entryId } from "../records/names.js";

/** What a registry returned for a caller's region and capability. Nothing has been verified yet. */
export interface Candidates {
  readonly region: readonly Candidate[];
  readonly capability: readonly Candidate[];
  /** The error to fail with, if DNSSEC is required and an answer was not validated. */
  readonly notValidated?: RegionError | undefined;
}

/** A signed entry as text, or an unsigned item of a registry document. */
export type Candidate = string | Readonly<Record<string, unknown>>;

/** Fetches a caller's entries from DNS, HTTPS or a document. It throws in an outage, and not for an absence. */
export type RegistrySource = (region: string, capability: string) => Candidates | Promise<Candidates>;

export function unreachable(url: string, reason: string, cause?: unknown): RegionError {
  return new RegionError("registry_unreachable", `cannot reach the registry ${url}: ${reason}`, { cause });
}

/** Whether a lookup's error means that the registry gave no verdict. */
export const isOutage = (error: unknown): boolean =>
  !(error instanceof RegionError) || error.code === "registry_unreachable" || error.code === "invalid_file";

/** Reads an item of a registry document. If it has a `jwt`, the plain claims beside that are ignored. */
export function candidateOf(item: unknown): Candidate | undefined {
  if (!isObject(item)) return typeof item === "string" ? item : undefined;
  return typeof item.jwt === "string" ? item.jwt : item;
}

/** The entry that a candidate claims to be, such as `prod` or `prod/api`. */
export function claimedId(candidate: Candidate): string | undefined {
  const { id, region_id, capability }: Record<string, unknown> = {
    ...(typeof candidate === "string" ? decodeEntry(candidate) : candidate),
  };
  if (capability === undefined) return typeof id === "string" && !id.includes("/") ? id : undefined;
  return typeof region_id === "string" && typeof capability === "string"
    ? entryId(region_id, capability)
    : undefined;
}
