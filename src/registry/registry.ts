import type { Address } from "../input/address.js";
import type { PublicKey } from "../records/keys.js";
import type { NamePatterns } from "./ownership.js";

/**
 * What a registry's files say, with defaults filled in and key files read. Files with faults give one too, in
 * which each name that a fault touches is marked. src/plan/rules.ts says what follows for a name.
 */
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
  /** It is absent if there are no items. */
  readonly include?: readonly IncludeItem[];
  /** The patterns of the names that each restricted file owns, by its path. Other files own every name. */
  readonly ownership?: Readonly<Record<string, NamePatterns>>;
  readonly regions: readonly Region[];
  readonly targets: readonly Target[];
  readonly secondaries: readonly Secondary[];
  /** A share of the live entries, from 0 to 1. */
  readonly maxRemovals: number;
  /** Whether a revocation leaves a marker in the zone. It is absent unless the file turns it on. */
  readonly finalRevocations?: true;
  /** Set if the main file has faults. Every entry is then frozen, and a setting with a fault has its default. */
  readonly frozen?: Frozen;
  /** The names that a faulty file might list, which are not removed for being unlisted. Absent without faults. */
  readonly keptNames?: NamePatterns;
  /** What a daemon remembers of names that it saw listed, by lower-case id. */
  readonly formerEntries?: ReadonlyMap<string, FormerEntry>;
}

/** A path or glob, with the names that its files own if they are restricted. */
export type IncludeItem = string | { readonly path: string; readonly owns: NamePatterns };

export interface FormerEntry {
  /** Whether a file without faults stopped listing it. It may then be removed though it is in `keptNames`. */
  readonly isRemoved: boolean;
  /** The keys, as PEM, that it had until they were replaced. */
  readonly replacedKeys: readonly string[];
}

/** Marks an entry that is left as it is published. A revocation or an expiry still withdraws it. */
export interface Frozen {
  /** The cause, for reports, such as "teams/video.yaml has faults". */
  readonly because: string;
  /** "edit" is for a daemon's last version without faults, where a target may not have received it yet. */
  readonly allows: "nothing" | "renewal" | "edit";
  /** For such a version, the keys that the faulty file now gives the entry, if they can be read. */
  readonly keys?: readonly PublicKey[];
}

/** All of a registry but its entries. */
export type RegistrySettings = Omit<Registry, "regions">;

/** Times are in epoch milliseconds, and are absent unless the file gives them. */
export interface Lifetime {
  readonly active: boolean;
  readonly exp: number | undefined;
  readonly created: number | undefined;
  readonly updated: number | undefined;
  /** Rises when the entry is restored or its key replaced. It is absent while it is 0. */
  readonly generation?: number;
  /** Set if the revocation was written for another generation, or under another `final_revocations`. */
  readonly revocation?: { readonly generation: number; readonly final?: boolean };
  readonly frozen?: Frozen;
}

/**
 * What a faulty file might say about a region.
 *
 * - "revocation": it might revoke the region, or give it other settings.
 * - "listing": no file that can be read lists the region itself. The object only holds capabilities.
 */
export type RegionDoubt = "revocation" | "listing";

export interface Region extends Lifetime {
  readonly id: string;
  readonly alias: string | undefined;
  readonly capabilities: readonly Capability[];
  /** The files that own and list it. The state folder does not keep them. */
  readonly files?: readonly string[];
  readonly doubt?: RegionDoubt;
}

export interface Capability extends Lifetime {
  readonly name: string;
  /** The main one first. Empty only if it is frozen, or if it or its region was revoked or expired when loaded. */
  readonly keys: readonly PublicKey[];
  /** The file that lists it, and whose it is. Neither is published, nor kept in the state folder. */
  readonly file?: string;
  readonly owner?: string;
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
  if ("keys" in capability && capability.keys.length === 0 && !capability.frozen) return "expired";
  return Math.min(region.exp ?? Infinity, capability.exp ?? Infinity) <= now ? "expired" : "active";
}
