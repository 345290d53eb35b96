import { formatTime, formatTimeOrNull } from "../../input/time.js";
import { holdEnds } from "../../plan/describe.js";
import type { OutdatedEntry } from "../../plan/generations.js";
import { type GrantedSharedKey, reviewJson } from "../../plan/grants.js";
import type { Notice, Step } from "../../plan/step.js";
import { keyChangeOf, nextDue, type Report, sharedKeysOf, statusOf } from "./report.js";

const noticeJson = (notice: Notice) => ({
  ...notice,
  ...("lapses" in notice && { lapses: formatTime(notice.lapses) }),
  ...("signed" in notice && { signed: formatTime(notice.signed) }),
});

const sharedKeyJson = ({ fingerprint, grantedTo, signingKey, revoked, active }: GrantedSharedKey) => ({
  fingerprint,
  granted_to: grantedTo,
  signing_key: signingKey ?? null,
  revoked,
  active,
});

const outdatedJson = ({ entry, heldBy, generation, required, since }: OutdatedEntry) => ({
  entry,
  held_by: heldBy,
  generation,
  required_generation: required,
  since: formatTimeOrNull(since),
});

/** The field names are a public contract. */
export function formatJson(report: Report): string {
  const { registry } = report;
  const stepJson = (step: Step) => {
    const { entry, action, reason, fields, marker } = step;
    return { entry, action, reason, fields, marker, ...(registry && reviewJson(step, registry)) };
  };
  const document = {
    registry: registry?.name ?? null,
    signing_key_change: keyChangeOf(report) ?? null,
    shared_keys: sharedKeysOf(report).map(sharedKeyJson),
    digest: report.digest ?? null,
    digest_mismatch: report.mismatch !== undefined,
    next_due: formatTimeOrNull(nextDue(report)),
    signatures: report.signatures,
    error: report.error ?? null,
    targets: report.targets.map((each) => ({
      name: each.target.name,
      provider: each.target.provider,
      status: statusOf(each),
      changes: each.steps.map(stepJson),
      unfinished: each.unfinished.map(stepJson),
      held: each.held.map(stepJson),
      hold_ends: formatTimeOrNull(holdEnds(each.held)),
      held_additions: each.heldAdditions.map(stepJson),
      outdated: each.outdated.map(outdatedJson),
      notices: each.notices.map(noticeJson),
      problems: each.problems,
      warnings: each.warnings,
      error: each.error ?? null,
    })),
  };
  return JSON.stringify(document, null, 2);
}
