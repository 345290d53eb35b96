import { describeOutdated, describeProblem, plural, someOf } from "../plan/describe.js";
import { markerIn, type OutdatedEntry } from "../plan/generations.js";
import type { Live } from "../plan/live.js";
import type { Step } from "../plan/step.js";
import type { Server } from "./ask.js";
import { type Finding, failure, ok, warning } from "./finding.js";

const MOST_OUTDATED_SHOWN = 20;

/** The entries that `apply` would not publish, because the zone has seen a later generation than the file's. */
export function checkOutdated({ label }: Server, outdated: readonly OutdatedEntry[]): Finding[] {
  const problems = describeOutdated(outdated);
  const rest = problems.splice(MOST_OUTDATED_SHOWN).flatMap(({ entries }) => entries);
  if (rest.length > 0) problems.push({ entries: rest, message: "outdated too; plan gives the details" });
  return problems.map((problem) =>
    failure(
      "entries",
      `${label}: ${describeProblem(problem)}`,
      "get the latest copy of the file; if this is it and the entry should be live, restore it and run apply",
    ),
  );
}

/** Lists the markers of the file's entries, and warns of revocations that lack theirs. */
export function checkMarkers({ label }: Server, live: Live, steps: readonly Step[]): Finding[] {
  const generationAt = (id: string): number => markerIn(live.get(id.toLowerCase()) ?? [])?.generation ?? 0;
  const marked = [...live.keys()].filter((id) => generationAt(id) > 0);
  const unmarked = steps
    .filter(({ entry, reason, marker = 0 }) => reason === "marker" && marker > generationAt(entry))
    .map(({ entry }) => entry);
  const findings: Finding[] = [];
  if (marked.length > 0) {
    findings.push(
      ok("markers", `${label} has ${plural(marked.length, "revocation marker")}: ${someOf(marked)}`),
    );
  }
  if (unmarked.length > 0) {
    const message = `${label}: withdrawn, but the marker is missing or too low, so an older copy of the file could publish it again: ${someOf(unmarked)}`;
    findings.push(warning("markers", message, "run apply; it says if the target refuses the marker"));
  }
  return findings;
}
