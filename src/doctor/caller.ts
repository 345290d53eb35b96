import { formatTime } from "../input/time.js";
import { describeFields, describeOutdated } from "../plan/describe.js";
import { describeNotices } from "../plan/describe-notices.js";
import { markerIn } from "../plan/generations.js";
import { isEntry, isOwn, type Live, type LiveRecord } from "../plan/live.js";
import { type EntryPlan, planEntry } from "../plan/plan.js";
import { decide, type Facts, factsOf } from "../plan/rules.js";
import { isCapability, keysOf } from "../records/claims.js";
import { fingerprint } from "../records/keys.js";
import { splitEntryId } from "../records/names.js";
import type { Registry } from "../registry/registry.js";

// Why one caller is let in or refused. What DNS gives out decides which it is, and the file explains it.

export interface Verdict {
  /** "unpublished" is listed and absent from DNS. "invalid" is in DNS without a signature that the file knows. */
  readonly state: "live" | "revoked" | "expired" | "outdated" | "unpublished" | "invalid" | "unknown";
  /** When it was revoked, expired or overtaken, if that is known. */
  readonly since?: number;
  /** Continues a sentence that starts with the entry's name. */
  readonly says: string;
  /** What to do. There is nothing to do for a live entry that is as the file lists it. */
  readonly remedy?: string;
}

const PUBLISH = "run apply, or see the daemon's /status for why it is behind";

const command = (words: string): string => `"region-registry ${words}"`;

function revoked(id: string, subject: string, since: number | undefined): Verdict {
  return {
    state: "revoked",
    since,
    says: `is revoked${subject === id ? "" : ` with its region`}${since === undefined ? ", and no marker says since when" : ` since ${formatTime(since)}`}`,
    remedy: `if it should be live and its key has not leaked, run ${command(`restore ${subject}`)}`,
  };
}

function expired(id: string, subject: string, since: number): Verdict {
  return {
    state: "expired",
    since,
    says: `has expired${subject === id ? "" : " with its region"}, at ${formatTime(since)}`,
    remedy: `if it is still needed, run ${command(`extend ${subject} --exp 90d`)}`,
  };
}

/** Why a verifier refuses these records, which are those of the entry or of its region. */
function refusalOf(records: readonly LiveRecord[], subject: string, facts: Facts): Verdict | undefined {
  const { id, entry, region, registry, now } = facts;
  const [last] = records.filter(isOwn).sort((a, b) => b.claims.exp - a.claims.exp);
  const whose = subject === id ? "its" : "its region's";
  if (!last) {
    const says = `is refused, because ${whose} record is not signed by a key that this file knows`;
    return { state: "invalid", says, remedy: `check the pinned public key, then ${PUBLISH}` };
  }
  const { active, exp, until, updated } = last.claims;
  if (!active) return revoked(id, subject, updated);
  if (exp > now) return undefined;
  const listedExp = (subject === id ? entry : region)?.lifetime.exp ?? Infinity;
  if (listedExp <= now) return expired(id, subject, exp);
  const what = registry.lease && exp !== until ? "lease" : "published expiry";
  return {
    state: "expired",
    since: exp,
    says: `has expired: ${whose} ${what} ran out at ${formatTime(exp)}`,
    remedy: PUBLISH,
  };
}

/** For an entry that DNS lacks, or whose region it lacks. */
function explainAbsence(facts: Facts): Verdict {
  const { id, entry, records, markers, regionRecords } = facts;
  const [regionId] = splitEntryId(id);
  const ofRegion = regionRecords.some(isEntry) ? undefined : markerIn(regionRecords);
  const own = markerIn(markers);
  const decision = decide(facts);
  const ending = decision.outcome === "withdraw" ? decision.ending : undefined;
  if (ending) {
    const subject = ending.isInherited ? regionId : id;
    return ending.reason === "revoked"
      ? revoked(id, subject, (subject === id ? own : ofRegion)?.time)
      : expired(id, subject, ending.lifetime.exp ?? facts.now);
  }
  const because = decision.outcome === "leave" ? decision.because : undefined;
  const remedy = because ? `run ${command("validate")}, and fix the faults` : PUBLISH;
  if (entry) {
    const what = records.some(isEntry) ? "its region is not in DNS" : "not in DNS";
    return {
      state: "unpublished",
      says: `is in the file, but ${what}${because ? `, and ${because}` : ""}`,
      remedy,
    };
  }
  if (own || ofRegion) {
    const { says, ...verdict } = revoked(id, own ? id : regionId, (own ?? ofRegion)?.time);
    return {
      ...verdict,
      says: `${says}, and ${because ?? "the file no longer lists it"}`,
      remedy: because ? remedy : `if it should be live, give it a new key with ${command(`add ${id}`)}`,
    };
  }
  return {
    state: "unknown",
    says: `is unknown: DNS has no usable entry and no marker for it, and ${because ?? "the file does not list it"}`,
    remedy: because ? remedy : `check the spelling with ${command("list")}`,
  };
}

/** For an entry that verifiers accept. The file may still want something else. */
function describeLive({ records }: Facts, { steps, notices = [] }: EntryPlan): Verdict {
  const claims = records.find(isOwn)?.claims;
  const keys = claims && isCapability(claims) ? keysOf(claims).map(fingerprint) : [];
  const live = `is live${keys.length > 0 ? ` with ${keys.length > 1 ? "keys" : "key"} ${keys.join(" and ")}` : ""}`;
  const [notice] = describeNotices(notices, "key not replaced", "not renewed");
  const step = steps.find(({ action, reason }) => action === "withdraw" || reason === "edited");
  if (step) {
    const gone = step.reason === "removed" ? "the file does not list it" : `it is ${step.reason}`;
    const wanted = step.action === "withdraw" ? gone : `the file has an edit (${describeFields(step)})`;
    return { state: "live", says: `${live}, though ${wanted}`, remedy: PUBLISH };
  }
  if (!notice) return { state: "live", says: live };
  return {
    state: "live",
    says: `${live}, but: ${notice.message}`,
    remedy: `run ${command("validate")}, and fix the faults`,
  };
}

/** `id` is in lower case. `live` has its records and markers, and those of its region. */
export function judgeCaller(id: string, live: Live, registry: Registry, now: number): Verdict {
  const recordsOf = (each: string): readonly LiveRecord[] => live.get(each) ?? [];
  const facts = factsOf(id, recordsOf, registry, now);
  const plan = planEntry(id, recordsOf, { registry, now, wildcards: false });
  const needed = [...new Set([splitEntryId(id)[0], id])];
  const isPresent = needed.every((each) => recordsOf(each).some(isEntry));
  const refusal = isPresent
    ? needed.map((each) => refusalOf(recordsOf(each), each, facts)).find(Boolean)
    : explainAbsence(facts);
  const [outdated] = describeOutdated(plan.outdated ? [plan.outdated] : []);
  const verdict = refusal ?? describeLive(facts, plan);
  if (!outdated) return verdict;
  return {
    state: "outdated",
    since: plan.outdated?.since,
    says: `${refusal ? "is refused" : verdict.says}, and is ${outdated.message}`,
    remedy: "get the latest copy of the file first",
  };
}
