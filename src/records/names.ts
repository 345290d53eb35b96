import { domainToASCII } from "node:url";
import { quoted, RegionError } from "../error.js";

export const MAX_NAME_LENGTH = 253;

/** The text of each region's wildcard record. Clients read it as no entry. */
export const WILDCARD_TEXT = "none";

/** Whether this is a well-formed region id or capability name. */
export function isLabel(text: unknown): text is string {
  return typeof text === "string" && /^[A-Za-z0-9_-]{1,63}$/.test(text);
}

/** A host name in lower case and Punycode, without `dns://` or a final dot. */
export function parseHost(typed: string): string {
  const bare = typed
    .trim()
    .replace(/^dns:\/\//i, "")
    .replace(/[.\u3002\uff0e\uff61]?\/?$/, "");
  const host = /^(?:[\w.-]|[^\p{ASCII}\s])+$/u.test(bare) ? domainToASCII(bare) : "";
  if (host.length > MAX_NAME_LENGTH || !host.split(".").every(isLabel) || /(^|\.)\d+$/.test(host)) {
    throw new RegionError(
      "invalid_value",
      `${quoted(typed)} is not a DNS name; write, for example, registry.example.com`,
    );
  }
  return host;
}

/** Whether `name` is `zone` or lies below it. Both are in lower case. */
export function isWithin(name: string, zone: string): boolean {
  return name === zone || name.endsWith(`.${zone}`);
}

export function capabilityName(registry: string, region: string, capability: string): string {
  return `${capability}.capability.${region}.${registry}`.toLowerCase();
}

export function regionName(registry: string, region: string): string {
  return `_region.${region}.${registry}`.toLowerCase();
}

/** The own name of a capability, or without one, of its region. */
export function entryName(registry: string, region: string, capability?: string): string {
  return capability === undefined
    ? regionName(registry, region)
    : capabilityName(registry, region, capability);
}

export function wildcardName(registry: string, region: string): string {
  return capabilityName(registry, region, "*");
}

/** Where a revocation leaves its marker. It is never the entry's own name, which clients would read. */
export function markerName(registry: string, region: string, capability?: string): string {
  const regionMarker = `_revoked.${region}.${registry}`;
  return (capability === undefined ? regionMarker : `${capability}.${regionMarker}`).toLowerCase();
}

/** How an entry is known to people: `prod` or `prod/api`. */
export function entryId(region: string, capability?: string): string {
  return capability === undefined ? region : `${region}/${capability}`;
}

/** The two parts of an id that {@link entryId} made. */
export function splitEntryId(id: string): [region: string, capability: string | undefined] {
  const slash = id.indexOf("/");
  return slash < 0 ? [id, undefined] : [id.slice(0, slash), id.slice(slash + 1)];
}

/** Reads `REGION` or `REGION/CAPABILITY`. */
export function parseEntryId(text: string): { region: string; capability: string | undefined } {
  const [region, capability, ...rest] = text.trim().split("/");
  if (isLabel(region) && (capability === undefined || isLabel(capability)) && rest.length === 0) {
    return { region, capability };
  }
  throw new RegionError(
    "invalid_value",
    `${quoted(text)} is not REGION/CAPABILITY; each part is 1 to 63 letters, digits, "_" or "-"`,
  );
}

export type Place =
  | { readonly kind: "apex" }
  | { readonly kind: "region" | "wildcard"; readonly region: string }
  | { readonly kind: "capability"; readonly region: string; readonly capability: string }
  | { readonly kind: "marker"; readonly region: string; readonly capability: string | undefined };

/** What a lower-case DNS name is to a registry. A name with no place is not the registry's to touch. */
export function placeOf(name: string, registry: string): Place | undefined {
  if (name === registry) return { kind: "apex" };
  if (!isWithin(name, registry)) return undefined;
  const [first, second, third, more] = name.slice(0, -registry.length - 1).split(".");
  if (!first || !second || more !== undefined) return undefined;
  if (third === undefined) {
    if (first === "_revoked") return { kind: "marker", region: second, capability: undefined };
    return first === "_region" ? { kind: "region", region: second } : undefined;
  }
  if (second === "_revoked") return { kind: "marker", region: third, capability: first };
  if (second !== "capability") return undefined;
  return first === "*"
    ? { kind: "wildcard", region: third }
    : { kind: "capability", region: third, capability: first };
}
