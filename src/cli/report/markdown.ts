import type { Report } from "./report.js";
import { cautionsOf, closingLines, faultsOf, stepLines, summaryOf, warningsOf } from "./text.js";

/** GitHub takes 65,536 characters in a comment. */
const MAX_CHARACTERS = 56_000;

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

export function formatMarkdown(report: Report): string {
  const { command, registry, targets } = report;
  const opening = Object.entries({ "Review first": cautionsOf(report), Faults: faultsOf(report) });
  const sections = [
    ...opening.filter(([, lines]) => lines.length > 0),
    ...targets.map(
      (each) => [summaryOf(command, each), [...warningsOf(each), ...stepLines(report, each)]] as const,
    ),
  ];
  return [
    `### ${command === "plan" ? "Plan for" : "Applied to"} ${registry ? `\`${registry.name}\`` : "a registry that cannot be read"}`,
    ...sections.map(([heading, lines]) => section(heading, lines, MAX_CHARACTERS / sections.length)),
    ...closingLines(report),
  ].join("\n\n");
}
