import { type CapabilityClaims, isCapability, type RegionClaims } from "./claims.js";
import type { SignedEntry } from "./entry.js";

/** The JSON form of a registry, or of a part of one. A verifier trusts only each item's `jwt`. */
export interface RegistryDocument {
  readonly regions: Array<RegionClaims & { readonly jwt: string }>;
  readonly capabilities: Array<CapabilityClaims & { readonly jwt: string }>;
}

export function toDocument(entries: Iterable<SignedEntry>): RegistryDocument {
  const document: RegistryDocument = { regions: [], capabilities: [] };
  for (const { claims, jwt } of entries) {
    if (isCapability(claims)) document.capabilities.push({ ...claims, jwt });
    else document.regions.push({ ...claims, jwt });
  }
  return document;
}
