import { formatTime } from "../../input/time.js";
import { countActions, describeHold, describeProblem, describeStep, plural } from "../../plan/describe.js";
import { nextDue, type Report, type TargetReport } from "./report.js";

const flagged = (line: string): string => `! ${line.replace(/[\s\p{C}]+/gu, " ")}`;

export function summaryOf(command: Report["command"], { target, steps, error }: TargetReport): string {
  const { add, change, withdraw } = countActions(steps);
  const counts =
    command === "plan"
      ? `${add} to add, ${change} to change, ${withdraw} to withdraw`
      : `${add} added, ${change} changed, ${withdraw} withdrawn`;
  const result = steps.length > 0 ? counts : "no changes";
  return `${target.name} (${target.provider}): ${error === undefined ? result : steps.length > 0 ? `${counts}, then failed` : "failed"}`;
}

/** What needs attention at a target, a line each. A provider's words may hold anything, so they are flattened. */
export function warningsOf({
  problems,
  warnings,
  unfinished,
  held,
  heldAdditions,
  error,
}: TargetReport): string[] {
  return [
    ...(error === undefined ? [] : [error]),
    ...problems.map(describeProblem),
    ...(error !== undefined && unfinished.length > 0
      ? [`${plural(unfinished.length, "entry", "entries")} left for the next run`]
      : []),
    ...(held.length > 0 ? [describeHold(held, heldAdditions)] : []),
    ...warnings.map((warning) => `warning: ${describeProblem(warning)}`),
  ].map(flagged);
}

/** The faults of the file or the signing key, a line each. */
export function faultsOf({ error }: Report): string[] {
  return error?.split("\n").map(flagged) ?? [];
}

function consequenceOf({ command, digest, error }: Report): string[] {
  if (error === undefined) return [];
  if (digest !== undefined) {
    return ["Without the signing key, nothing was signed. Withdrawals do not need it."];
  }
  return [
    `The file has faults, so only its revocations ${command === "plan" ? "would be" : "were"} applied.`,
  ];
}

export function closingLines(report: Report): string[] {
  const due = nextDue(report);
  return [
    ...consequenceOf(report),
    ...(report.mismatch === undefined
      ? []
      : [
          `The file's digest is not the expected ${report.mismatch}, so only withdrawals were applied. Plan and review again.`,
        ]),
    ...(due === undefined ? [] : [`Next run due by ${formatTime(due)}, for an expiry or a renewal.`]),
    ...(report.command === "plan" && report.signatures > 0
      ? [`An apply would make ${plural(report.signatures, "signature")}.`]
      : []),
    ...(report.digest === undefined ? [] : [`Digest: ${report.digest}`]),
  ];
}

export function formatText(report: Report): string {
  const sections = report.targets.map((target) =>
    [summaryOf(report.command, target), ...target.steps.map(describeStep), ...warningsOf(target)].join(
      "\n  ",
    ),
  );
  return [...sections, closingLines(report).join("\n")].join("\n\n");
}
