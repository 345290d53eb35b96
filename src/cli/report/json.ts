import { formatTimeOrNull } from "../../input/time.js";
import { holdEnds } from "../../plan/describe.js";
import type { OutdatedEntry } from "../../plan/generations.js";
import type { Step } from "../../plan/step.js";
import { nextDue, type Report, statusOf } from "./report.js";

const stepJson = ({ entry, action, reason, fields, marker }: Step) => ({
  entry,
  action,
  reason,
  fields,
  marker,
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
  const document = {
    registry: report.registry,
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
      problems: each.problems,
      warnings: each.warnings,
      error: each.error ?? null,
    })),
  };
  return JSON.stringify(document, null, 2);
}
