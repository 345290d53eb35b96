import { describeStep } from "../../plan/describe.js";
import type { Step } from "../../plan/step.js";
import type { Report, TargetReport } from "./report.js";
import { closingLines, faultsOf, summaryOf, warningsOf } from "./text.js";

/** GitHub takes 65,536 characters in a comment. */
const MAX_CHARACTERS = 56_000;

const isRenewal = ({ reason }: Step): number => Number(reason === "renewal" || reason === "key rotation");

/**
 * All text from the file, DNS or a provider goes inside a fence, on lines that start with a sign and so
 * cannot close it. There it is never markup, a link or a mention.
 */
function section(heading: string, lines: readonly string[], budget: number): string {
  let left = budget;
  const shown = lines.filter((line) => {
    left -= line.length + 1;
    return left >= 0;
  });
  return [
    `#### ${heading.replaceAll("_", "\\_")}`,
    ...(shown.length > 0 ? [["```diff", ...shown, "```"].join("\n")] : []),
    ...(shown.length < lines.length
      ? [`**${lines.length - shown.length} more lines are not shown.** The text format has all.`]
      : []),
  ].join("\n\n");
}

/** Renewals come last, so they are the first to be cut. */
function linesOf(target: TargetReport): string[] {
  return [
    ...warningsOf(target),
    ...target.steps.toSorted((a, b) => isRenewal(a) - isRenewal(b)).map(describeStep),
  ];
}

export function formatMarkdown(report: Report): string {
  const faults = faultsOf(report);
  const budget = MAX_CHARACTERS / (report.targets.length + Math.sign(faults.length));
  return [
    `### ${report.command === "plan" ? "Plan for" : "Applied to"} \`${report.registry}\``,
    ...(faults.length > 0 ? [section("Faults", faults, budget)] : []),
    ...report.targets.map((target) => section(summaryOf(report.command, target), linesOf(target), budget)),
    ...closingLines(report),
  ].join("\n\n");
}
