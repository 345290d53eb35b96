import { printable } from "../error.js";
import { formatTime } from "../input/time.js";
import { fingerprint } from "../records/keys.js";
import type { Registry } from "../registry/registry.js";
import {
  describeGravest,
  describeKeyUses,
  describeSharedKey,
  withoutEntry,
} from "../registry/shared-keys.js";
import { describeFields, someOf } from "./describe.js";
import { type Grant, type GrantedSharedKey, grantOf } from "./grants.js";
import type { Step } from "./step.js";

// A step as a reviewer reads it, in a report, on the manager's page and in a daemon's log.

const SIGNS = { add: "+", change: "~", withdraw: "-" } as const;

/** The planner calls it drift when the entry itself is as the file says. An edit of a setting looks the same. */
function describeDrift(step: Step, { name }: Registry): string {
  const fields = describeFields(step);
  if (step.replacesUnknown) return `not signed by a known key${fields && `; unverified: ${fields}`}`;
  if (fields) return fields;
  const [edit, another] = step.edits;
  if (edit?.name !== name || another || step.action === "withdraw") return "drift";
  if (edit.add === undefined) return "a copy at the apex is deleted";
  return edit.remove.length === 0 ? "a copy at the apex is added" : "drift";
}

/** `edited: exp none → 2057-01-01T00:00:00Z` */
export function describeReason(step: Step, registry: Registry): string {
  const { action, reason, marker, revokedAt, wasRegionRevoked } = step;
  if (reason === "marker") return describeFields(step);
  if (revokedAt !== undefined) {
    return `${wasRegionRevoked ? "its region comes back" : "comes back"} after its revocation at ${formatTime(revokedAt)}`;
  }
  const why =
    reason === "drift"
      ? describeDrift(step, registry)
      : [reason, describeFields(step)].filter(Boolean).join(": ");
  return action === "withdraw" && marker ? `${why}; leaves a marker at generation ${marker}` : why;
}

/** `key 512a510655ebc616, never expires, in teams/video.yaml, owner "Video team"` */
export function describeGrant({ keys, exp, regionExp, owner, files }: Grant): string {
  const end = regionExp ?? exp;
  const parts = [
    keys.length > 0 && `${keys.length > 1 ? "keys" : "key"} ${keys.map(fingerprint).join(" and ")}`,
    end === undefined ? "never expires" : `expires ${formatTime(end)}${regionExp ? " with its region" : ""}`,
    files.length > 0 && `in ${someOf(files)}`,
    // It is the one part that is free text. As it comes last, it cannot pass for another part.
    owner !== undefined && `owner "${printable(owner)}"`,
  ];
  return parts.filter(Boolean).join(", ");
}

/** `+ prod/api (new): key 512a510655ebc616, never expires, in registry.yaml` */
export function describeStep(step: Step, registry: Registry, { isHeld = false } = {}): string {
  const grant = grantOf(step, registry);
  const why = `${isHeld ? "held; " : ""}${describeReason(step, registry)}`;
  return `${SIGNS[step.action]} ${printable(step.entry)} (${why})${grant ? `: ${describeGrant(grant)}` : ""}`;
}

/** Whether a step only signs an entry again as it is. There may be thousands, and they must hide no other step. */
export function isRoutine({ reason, replacesUnknown, fields }: Step): boolean {
  return (
    reason === "renewal" || reason === "key rotation" || (replacesUnknown === true && fields.length === 0)
  );
}

/** `prod/new-tool: key 512a510655ebc616 is also the key of the revoked staff/k7f3q9` */
export function describeGrantedKeys(keys: readonly GrantedSharedKey[]): string[] {
  return describeGravest(keys, (key) => {
    const [first = "", another] = key.grantedTo;
    return `${someOf(key.grantedTo)}: ${another ? describeKeyUses(key) : describeSharedKey(withoutEntry(key, first))}`;
  });
}
