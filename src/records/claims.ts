import { entryId } from "./names.js";

/** Every time is in epoch milliseconds. What other tools publish may lack the optional claims. */
interface CommonClaims {
  readonly active: boolean;
  readonly created?: number;
  readonly updated?: number;
  /** When the entry stops counting: its own expiry, or the end of its lease if that is earlier. */
  readonly exp: number;
  /** The registry's DNS name. */
  readonly iss?: string;
  /** Under a lease, the entry's own expiry. */
  readonly until?: number;
  /** Left out when it is 0. A writer never replaces an entry by one of a lower generation. */
  readonly generation?: number;
}

export interface RegionClaims extends CommonClaims {
  readonly id: string;
  readonly alias?: string;
}

export interface CapabilityClaims extends CommonClaims {
  readonly region_id: string;
  readonly capability: string;
  readonly publickey: string;
  /** Further keys that are accepted while a service rotates. */
  readonly publickeys?: readonly string[];
  /** Under a lease, when it was signed. It tells a writer whose clock is behind from a lease that was shortened. */
  readonly signed?: number;
}

export type Claims = RegionClaims | CapabilityClaims;

export function isCapability(claims: Claims): claims is CapabilityClaims {
  return "capability" in claims;
}

export function idOf(claims: Claims): string {
  return isCapability(claims) ? entryId(claims.region_id, claims.capability) : claims.id;
}

/** A capability's keys, the main one first. */
export function keysOf({ publickey, publickeys = [] }: CapabilityClaims): string[] {
  return [publickey, ...publickeys];
}

/** Clients ignore this claim, so an entry is well-formed whatever it holds. What is not a count is 0. */
export function generationOf({ generation = 0 }: Claims): number {
  return Number.isSafeInteger(generation) && generation > 0 ? generation : 0;
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

const isText = (value: unknown): value is string => typeof value === "string";
const isTime = (value: unknown): boolean => typeof value === "number" && Math.abs(value) <= 8.64e15;
const isTexts = (value: unknown): boolean => Array.isArray(value) && value.every(isText);
const optional = (value: unknown, holds: (value: unknown) => boolean): boolean =>
  value === undefined || holds(value);

/** Whether a payload has the shape of a region or a capability. It says nothing of who signed it. */
export function isClaims(payload: unknown): payload is Claims {
  if (!isObject(payload) || typeof payload.active !== "boolean" || !isTime(payload.exp)) return false;
  const { created, updated, until, iss } = payload;
  if (!optional(created, isTime) || !optional(updated, isTime) || !optional(until, isTime)) return false;
  if (!optional(iss, isText)) return false;
  if (!("capability" in payload)) return isText(payload.id) && optional(payload.alias, isText);
  const { region_id, capability, publickey, publickeys } = payload;
  return isText(region_id) && isText(capability) && isText(publickey) && optional(publickeys, isTexts);
}
