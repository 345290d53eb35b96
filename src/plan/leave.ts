import { END_OF_TIME } from "../input/time.js";
import { type Claims, idOf, isCapability, keysOf } from "../records/claims.js";
import { listsAllKeys } from "./desired.js";
import { latestOwnRecord } from "./generations.js";
import { isEntry, isOwn } from "./live.js";
import { isListedOnlyAsRevoked } from "./revoked-keys.js";
import type { Decision, Facts } from "./rules.js";
import type { Notice, Step } from "./step.js";

export interface LeftEntry {
  readonly step?: Step;
  readonly notices: readonly Notice[];
  readonly due?: number;
}

type Leaving = Extract<Decision, { outcome: "leave" }>;

/** The claims as they stand, with their lease renewed. That never shortens it, and never passes the entry's own expiry. */
function renewed(claims: Claims, { entry, registry, now }: Facts, signingTime: number) {
  const leaseMs = (registry.lease ?? 0) * 1000;
  // A record from before the lease has no `until`, and then only the file can say that its `exp` is its own.
  const isOwnExpiry = leaseMs === 0 || claims.exp === entry?.lifetime.exp;
  const limit = isOwnExpiry ? claims.exp : (claims.until ?? END_OF_TIME);
  const exp = Math.max(claims.exp, Math.min(limit, signingTime + leaseMs));
  const dueAt = (end: number): number => (end >= limit ? (claims.until ?? end) : end - leaseMs / 2);
  const isDue = dueAt(claims.exp) <= now && exp > claims.exp;
  return { isDue, claims: { ...claims, exp, iss: registry.name }, due: dueAt(isDue ? exp : claims.exp) };
}

/** What the file asks for and the live entry does not get, and when that will lock its caller out. */
function* noticesAbout(
  claims: Claims,
  facts: Facts,
  leaving: Leaving,
  isRenewed: boolean,
): Generator<Notice> {
  const { id, entry: listed, registry } = facts;
  const { because, notRenewed, outdated } = leaving;
  const entry = listed?.id ?? idOf(claims);
  const keys = listed?.lifetime.frozen?.keys ?? listed?.capability?.keys;
  if (listed?.lifetime.frozen && keys?.length && !listsAllKeys(keys, claims)) {
    yield { kind: "key not replaced", entry, because };
  }
  if (
    !listed &&
    isCapability(claims) &&
    keysOf(claims).some((key) => isListedOnlyAsRevoked(registry, key, id))
  ) {
    yield { kind: "key not withdrawn", entry, because };
  }
  // A fault in the main file may hide `lease`, and then any early `exp` may be the end of one.
  const mayBeLeased =
    registry.lease !== undefined || registry.frozen !== undefined || claims.until !== undefined;
  const expiry =
    claims.until ?? (mayBeLeased && claims.exp !== listed?.lifetime.exp ? END_OF_TIME : claims.exp);
  if (!isRenewed && claims.exp < expiry) {
    yield { kind: "not renewed", entry, because: notRenewed ?? because, lapses: claims.exp };
  } else if (listed && !outdated && expiry < (listed.lifetime.exp ?? END_OF_TIME)) {
    yield { kind: "not extended", entry, because, lapses: expiry };
  }
}

/** Plans an entry that stays as it is published: its renewal, and what people must hear about it. */
export function planLeft(facts: Facts, leaving: Leaving, signingTime: number): LeftEntry {
  const { entry: listed, records, registry, now } = facts;
  const { because, notRenewed, isBlocked } = leaving;
  if (isBlocked && listed) return { notices: [{ kind: "not added", entry: listed.id, because }] };
  const own = latestOwnRecord(records, registry, now);
  // Without the pinned key no signature can be checked, and the report is about what the record claims.
  const claims = (own ?? (registry.publicKey ? undefined : records.find(isEntry)))?.claims;
  if (!claims) return { notices: [] };
  const entry = listed?.id ?? idOf(claims);
  const maySign = own !== undefined && notRenewed === undefined;
  const notices = [...noticesAbout(claims, facts, leaving, maySign && registry.lease !== undefined)];
  const hasOldSignature = own?.signedBy === "previous";
  if (hasOldSignature && notRenewed) notices.push({ kind: "not signed again", entry, because: notRenewed });

  const renewal = renewed(claims, facts, signingTime);
  const next = maySign ? renewal.due : (claims.until ?? claims.exp);
  const due = next > now ? next : undefined;
  if (!maySign || !(renewal.isDue || hasOldSignature)) return { notices, due };
  const edits = [...new Set(records.filter(isOwn).map(({ name }) => name))].map((name) => ({
    name,
    remove: records.filter((each) => each.name === name && isOwn(each)).map(({ record }) => record),
    add: renewal.claims,
  }));
  const reason = hasOldSignature ? "key rotation" : "renewal";
  const lapses = registry.lease && claims.exp;
  return { step: { entry, action: "change", reason, fields: [], edits, lapses }, notices, due };
}
