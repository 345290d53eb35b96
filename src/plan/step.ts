import type { TxtRecord } from "../provider.js";
import type { Claims } from "../records/claims.js";
import type { FieldChange } from "./desired.js";

/** Why a step is needed. A "marker" step changes only an entry's revocation marker. */
export type Reason =
  "new" | "edited" | "revoked" | "expired" | "removed" | "renewal" | "drift" | "key rotation" | "marker";

/** What one step does at one DNS name. `add` is a record's text, or claims that are yet to be signed. */
export interface RecordEdit {
  readonly name: string;
  readonly remove: readonly TxtRecord[];
  readonly add: string | Claims | undefined;
  readonly isMarker?: true;
}

/** All that must happen to one entry. */
export interface Step {
  readonly entry: string;
  readonly action: "add" | "change" | "withdraw";
  readonly reason: Reason;
  readonly fields: readonly FieldChange[];
  /** A withdrawal's marker comes last, and is written in one batch with the first edit. */
  readonly edits: readonly RecordEdit[];
  /** When the published `exp` ends the entry if this step is not made. It is set for a removal, and under a lease. */
  readonly lapses?: number;
  /** Whether the live entry has a key that the new one lacks. */
  readonly replacesKey?: boolean;
  /** Whether it replaces an entry that no known key signed. `fields` then goes by what that entry claims. */
  readonly replacesUnknown?: true;
  /** For an entry that is not live, the time in its marker, or in that of a region that comes back with it. */
  readonly revokedAt?: number;
  readonly wasRegionRevoked?: true;
  /** The generation in the marker that this step writes. */
  readonly marker?: number;
}

/** What people must hear about an entry, beside the steps. */
export type Notice = { readonly entry: string } & (
  | { readonly kind: "not renewed" | "not extended"; readonly because: string; readonly lapses: number }
  | {
      readonly kind: "key not replaced" | "key not withdrawn" | "not added" | "not signed again";
      readonly because: string;
    }
  | { readonly kind: "not final"; readonly generation: number }
  | { readonly kind: "clock behind"; readonly signed: number }
);

/** Something that the file asks for and the target does not get. */
export interface Problem {
  readonly message: string;
  readonly entries: readonly string[];
}

/** Whether the step takes a key out of service. Such steps go first, in batches of their own. */
export function takesKeyAway({ action, replacesKey = false }: Step): boolean {
  return action === "withdraw" || replacesKey;
}

/** The claims that the step needs signed. A region's two records share one object. */
export function unsignedClaims({ edits }: Step): Claims[] {
  return edits.flatMap(({ add }) => (typeof add === "object" ? add : []));
}

/** How many signatures the steps need. Equal claims share one, also between targets. */
export function countSignatures(steps: readonly Step[]): number {
  return new Set(steps.flatMap(unsignedClaims).map((claims) => JSON.stringify(claims))).size;
}

/** Orders by region and then capability, so that `a/x` stays with `a` and comes before `a-b`. */
export function byEntry(
  { entry: a }: { readonly entry: string },
  { entry: b }: { readonly entry: string },
): number {
  let index = 0;
  while (index < a.length && a.charCodeAt(index) === b.charCodeAt(index)) index++;
  if (a[index] === "/" && index < b.length) return -1;
  if (b[index] === "/" && index < a.length) return 1;
  return a < b ? -1 : Number(a > b);
}
