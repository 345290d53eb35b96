import type { Address } from "../input/address.js";
import type { PublicKey } from "../records/keys.js";

/** A valid registry file, with its defaults filled in and its key files read. It is plain JSON data. */
export interface Registry {
  /** In lower case, with no final dot. */
  readonly name: string;
  /** The pinned signing key. */
  readonly publicKey: PublicKey | undefined;
  readonly previousKeys: readonly PublicKey[];
  /** Where the private key is kept, if the file says so: an `awskms:///` reference. */
  readonly signingKey?: string;
  /** In seconds, as is `lease`. */
  readonly ttl: number;
  readonly lease: number | undefined;
  readonly apex: boolean;
  readonly nameservers: readonly Nameserver[];
  readonly hostmaster: string | undefined;
  /** In seconds. */
  readonly soaExpire: number;
  /** The paths and globs under `include`. It is absent if there are none. */
  readonly include?: readonly string[];
  readonly regions: readonly Region[];
  readonly targets: readonly Target[];
  readonly secondaries: readonly Secondary[];
  /** A share of the live entries, from 0 to 1. */
  readonly maxRemovals: number;
  /** Whether a revocation leaves a marker in the zone. It is absent unless the file turns it on. */
  readonly finalRevocations?: true;
}

/** All of a registry but its entries. */
export type RegistrySettings = Omit<Registry, "regions">;

/** What a file with faults still says beyond doubt. Nothing is ever published from it. */
export interface PartialRegistry {
  /** A setting with a fault has its default. A target or secondary is left out if it is unclear where it points. */
  readonly settings: RegistrySettings;
  /** Every region and capability that has a valid name, each once. */
  readonly entries: readonly PartialEntry[];
}

/** A region or capability of a file with faults. It does not inherit from its region. */
export interface PartialEntry {
  /** `london1` or `london1/api`, as the file spells it. */
  readonly id: string;
  /** Whether the entry plainly says `active: false`. */
  readonly revoked: boolean;
  /** Absent if the file gives none, or leaves it in doubt. */
  readonly exp: number | undefined;
  /** Absent if it is 0, or if the file leaves it in doubt. */
  readonly generation: number | undefined;
  /** A capability's keys, if all of them could be read. */
  readonly keys: readonly PublicKey[] | undefined;
}

/** Times are in epoch milliseconds, and are absent unless the file gives them. */
export interface Lifetime {
  readonly active: boolean;
  readonly exp: number | undefined;
  readonly created: number | undefined;
  readonly updated: number | undefined;
  /** Rises when the entry is restored or its key replaced. It is absent while it is 0. */
  readonly generation?: number;
}

export interface Region extends Lifetime {
  readonly id: string;
  readonly alias: string | undefined;
  readonly capabilities: readonly Capability[];
}

export interface Capability extends Lifetime {
  readonly name: string;
  /** The main one first. Empty only if the capability or its region was revoked or expired when loaded. */
  readonly keys: readonly PublicKey[];
}

export interface Nameserver {
  readonly name: string;
  readonly addresses: readonly string[];
}

export interface Secondary {
  readonly address: Address;
  readonly tsigEnv: string | undefined;
}

export const CLOUDFLARE_PLANS = ["free", "pro", "business", "enterprise"] as const;

/** At least one of the two is given. */
interface HostedZone {
  readonly zone: string | undefined;
  readonly zoneId: string | undefined;
}

export interface Route53Target extends HostedZone {
  readonly name: string;
  readonly provider: "route53";
}

export interface CloudflareTarget extends HostedZone {
  readonly name: string;
  readonly provider: "cloudflare";
  readonly plan: (typeof CLOUDFLARE_PLANS)[number];
}

export interface Rfc2136Target {
  readonly name: string;
  readonly provider: "rfc2136";
  readonly zone: string;
  readonly server: Address;
  readonly tsigEnv: string;
}

export type Target = Route53Target | CloudflareTarget | Rfc2136Target;

export type State = "active" | "revoked" | "expired";

/** Only an active entry is published. A region takes its capabilities with it. */
export function stateOf(now: number, region: Lifetime, capability: Lifetime | Capability = region): State {
  if (!region.active || !capability.active) return "revoked";
  // It was loaded without keys because it had expired. A clock that steps back must not publish it so.
  if ("keys" in capability && capability.keys.length === 0) return "expired";
  return Math.min(region.exp ?? Infinity, capability.exp ?? Infinity) <= now ? "expired" : "active";
}
