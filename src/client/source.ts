import { RegionError } from "../error.js";
import { isObject } from "../records/claims.js";
import { decodeEntry } from "../records/entry.js";
import { entryId } from "../records/names.js";

/**
 * What a registry offers as a caller's two entries. None of it is checked yet. An candidate is a signed
 * entry as text, or an object that nobody signed.
 */
export interface Candidates {
  readonly region: readonly Candidate[];
  readonly capability: readonly Candidate[];
}

export type Candidate = string | Readonly<Record<string, unknown>>;

/** One kind of registry. It throws only if it cannot tell what is there. */
export type RegistrySource = (region: string, capability: string) => Candidates | Promise<Candidates>;

export function unreachable(url: string, reason: string, cause?: unknown): RegionError {
  return new RegionError("registry_unreachable", `cannot reach the registry ${url}: ${reason}`, { cause });
}

/** An item of a registry document. Beside a `jwt`, the plain claims are only for people to read. */
export function candidateOf(item: unknown): Candidate | undefined {
  if (!isObject(item)) return typeof item === "string" ? item : undefined;
  return typeof item.jwt === "string" ? item.jwt : item;
}

/** Which entry an candidate says that it is, as `london1` or `london1/api`. */
export function claimedId(candidate: Candidate): string | undefined {
  const { id, region_id, capability }: Record<string, unknown> = {
    ...(typeof candidate === "string" ? decodeEntry(candidate) : candidate),
  };
  if (capability === undefined) return typeof id === "string" && !id.includes("/") ? id : undefined;
  return typeof region_id === "string" && typeof capability === "string"
    ? entryId(region_id, capability)
    : undefined;
}
