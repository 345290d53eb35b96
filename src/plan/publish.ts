import type { Claims } from "../records/claims.js";
import { capabilityName, regionName, WILDCARD_TEXT, wildcardName } from "../records/names.js";
import type { Registry } from "../registry/registry.js";
import {
  claimsFor,
  type Desired,
  differences,
  type FieldChange,
  listsAllKeys,
  renewalTime,
} from "./desired.js";
import { isEntry, isOwn, type LiveRecord, type OwnRecord } from "./live.js";
import type { Reason, RecordEdit, Step } from "./step.js";

export interface PlanInput {
  readonly registry: Registry;
  readonly now: number;
  /** The time that new claims carry, if it is a little earlier than `now`. Equal claims share a signature. */
  readonly signingTime?: number;
  readonly wildcards: boolean;
}

/** Of two good copies the one that sorts first stays, so that two writers never delete each other's. */
function byText({ record: a }: LiveRecord, { record: b }: LiveRecord): number {
  return (a.text === b.text ? (a.id ?? "") < (b.id ?? "") : a.text < b.text) ? -1 : 1;
}

/** The names at which an entry is published. */
export function entryNames({ region, capability }: Desired, { name, apex }: Registry): string[] {
  if (capability) return [capabilityName(name, region.id, capability.name)];
  return apex ? [regionName(name, region.id), name] : [regionName(name, region.id)];
}

export function removalOf({ name, record }: LiveRecord): RecordEdit {
  return { name, remove: [record], add: undefined };
}

/** Leaves exactly one record at a name: `keep` if there is one, and otherwise `fresh`. */
function editAt(
  name: string,
  records: readonly LiveRecord[],
  keep: LiveRecord | undefined,
  fresh: RecordEdit["add"],
  ttl: number,
): RecordEdit[] {
  const stays = keep?.record.ttl === ttl ? keep : undefined;
  const remove = records.filter((each) => each.name === name && each !== stays).map(({ record }) => record);
  if (stays && remove.length === 0) return [];
  return [{ name, remove, add: stays ? undefined : (keep?.record.text ?? fresh) }];
}

function reasonFor(
  records: readonly LiveRecord[],
  prior: OwnRecord | undefined,
  isEdited: boolean,
  isDueForRenewal: boolean,
): Reason {
  if (!prior) return records.some(({ kind }) => kind !== "wildcard") ? "drift" : "new";
  if (isEdited) return "edited";
  if (prior.signedBy === "previous") return "key rotation";
  return isDueForRenewal ? "renewal" : "drift";
}

/** Plans an entry that should be published. `renewal` is when it must next be signed again. */
export function planPublication(
  desired: Desired,
  found: readonly LiveRecord[],
  { registry, now, signingTime = now, wildcards }: PlanInput,
): { step?: Step; renewal: number } {
  const renewalOf = (claims: Claims): number => renewalTime(claims, desired.lifetime.exp, registry, now);
  const changesFrom = ({ claims }: Pick<OwnRecord, "claims">): FieldChange[] =>
    differences(desired, claims, registry);

  const records = found.toSorted(byText);
  const own = records.filter(isOwn);
  const unchanged = own.filter((each) => changesFrom(each).length === 0);
  const good = unchanged.filter(
    ({ signedBy, claims }) => signedBy === "current" && claims.iss && renewalOf(claims) > now,
  );
  const prior = good[0] ?? unchanged[0] ?? own[0];
  const timestamps = { created: prior?.claims.created, updated: unchanged[0]?.claims.updated };
  const claims = good[0]?.claims ?? claimsFor(desired, registry, signingTime, timestamps);

  const names = entryNames(desired, registry);
  const edits = names.flatMap((name) => {
    const keep = good.find((each) => each.name === name);
    return editAt(name, records, keep, good[0]?.record.text ?? claims, registry.ttl);
  });
  if (wildcards && !desired.capability) {
    const name = wildcardName(registry.name, desired.id);
    const keep = records.find((each) => each.name === name && each.record.text === WILDCARD_TEXT);
    edits.push(...editAt(name, records, keep, WILDCARD_TEXT, registry.ttl));
    names.push(name);
  }
  edits.push(...records.filter(({ name }) => !names.includes(name)).map(removalOf));

  const renewal = Math.min(renewalOf(claims), ...good.map((each) => renewalOf(each.claims)));
  if (edits.length === 0) return { renewal };

  const replaced = prior ?? records.find(isEntry);
  const fields = replaced ? changesFrom(replaced) : [];
  const isDueForRenewal = prior !== undefined && renewalOf(prior.claims) <= now;
  const reason = reasonFor(records, prior, fields.length > 0, isDueForRenewal);
  const oldTtl = own.find(({ record }) => record.ttl !== registry.ttl)?.record.ttl;
  if (oldTtl !== undefined) fields.push({ field: "ttl", from: String(oldTtl), to: String(registry.ttl) });
  const action = reason === "new" ? "add" : "change";
  const replacesKey = own.some((each) => !listsAllKeys(desired.capability?.keys, each.claims));
  // The copy drops the spare capacity of `edits`, which counts when there are 100,000 steps.
  const step = { entry: desired.id, action, reason, fields, edits: edits.slice(), replacesKey } as const;
  const leased = registry.lease && replaced ? { ...step, lapses: replaced.claims.exp } : step;
  return { step: replaced && !prior ? { ...leased, replacesUnknown: true } : leased, renewal };
}
