import { formatTime } from "../../input/time.js";
import { countActions, describeHold, describeProblem, plural } from "../../plan/describe.js";
import { describeGrantedKeys, describeStep, isRoutine } from "../../plan/describe-step.js";
import { describeSigningKeyChange } from "../../plan/key-change.js";
import { paintBySign, paintFor } from "../colour.js";
import { keyChangeOf, nextDue, type Report, sharedKeysOf, type TargetReport } from "./report.js";

const flagged = (line: string): string => `! ${line.replace(/[\s\p{C}]+/gu, " ")}`;

export function summaryOf(
  command: Report["command"],
  { target, steps, held, heldAdditions, error }: TargetReport,
): string {
  const { add, change, withdraw } = countActions(steps);
  const counts =
    command === "plan"
      ? `${add} to add, ${change} to change, ${withdraw} to withdraw`
      : `${add} added, ${change} changed, ${withdraw} withdrawn`;
  const heldCount = held.length + heldAdditions.length;
  const done = steps.length > 0 || heldCount > 0 ? counts : "no changes";
  const failed = steps.length > 0 ? `${counts}, then failed` : "failed";
  return `${target.name} (${target.provider}): ${error === undefined ? done : failed}${heldCount > 0 ? `, ${heldCount} held` : ""}`;
}

/** A line for each step, held or not. Those that only sign an entry again come last. */
export function stepLines({ registry }: Report, { steps, held, heldAdditions }: TargetReport): string[] {
  if (!registry) return [];
  const lines = (routine: boolean): string[] =>
    [steps, [...held, ...heldAdditions]].flatMap((list) =>
      list
        .filter((step) => isRoutine(step) === routine)
        .map((step) => describeStep(step, registry, { isHeld: list !== steps })),
    );
  return [...lines(false), ...lines(true)];
}

/** What a reviewer must see before any step: a change of the signing key, and keys that are shared. */
export function cautionsOf(report: Report): string[] {
  const keyChange = keyChangeOf(report);
  return [
    ...(keyChange ? [describeSigningKeyChange(keyChange)] : []),
    ...describeGrantedKeys(sharedKeysOf(report)),
  ].map(flagged);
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

function consequenceOf({ digest, error, targets }: Report): string[] {
  if (error === undefined) return [];
  if (targets.length === 0) return ["No target was read, so nothing is published or withdrawn."];
  if (digest !== undefined) {
    return ["Without the signing key, nothing was signed. Withdrawals do not need it."];
  }
  return ["A file with faults is frozen, apart from its plain revocations, until they are fixed."];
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
  const paint = paintFor();
  const painted = (lines: readonly string[]): string[] => lines.map((line) => paintBySign(line, paint));
  const sections = report.targets.map((target) =>
    [
      paint("bold", summaryOf(report.command, target)),
      ...painted([...stepLines(report, target), ...warningsOf(target)]),
    ].join("\n  "),
  );
  // On a terminal the faults follow the report, on standard error.
  const faults = process.stdout.isTTY ? [] : faultsOf(report);
  return [
    painted(cautionsOf(report)).join("\n"),
    faults.join("\n"),
    ...sections,
    closingLines(report).join("\n"),
  ]
    .filter(Boolean)
    .join("\n\n");
}
