import type { VNode } from "preact";
import type { Answer } from "./api.js";
import type { Intent } from "./edit.js";
import { utc } from "./format.js";

export type OutdatedEntry = Answer<"plan">["outdated"][number];

export const OUTDATED_ADVICE =
  "This copy of the file may be out of date, so look for a newer one first. Restore only what should be live.";

/** Why the zone does not take an entry from this file. */
export function describeOutdated({ heldBy, generation, required, since }: OutdatedEntry): string {
  const when = since === undefined ? "" : ` at ${utc(since)}`;
  const cause = {
    marker: `It was revoked${when}, and its marker allows generation ${required} and up.`,
    region: `Its region was revoked${when}, and that marker allows generation ${required} and up.`,
    "live entry": `Generation ${required} was published${when}.`,
  }[heldBy];
  return `${cause} The file has generation ${generation}.`;
}

/** Raises the entry, or its outdated region, to the generation that the zone requires. */
export function RestoreButton({
  outdated,
  onEdit,
}: {
  outdated: OutdatedEntry;
  onEdit: (intent: Intent) => void;
}): VNode {
  const id = outdated.heldBy === "region" ? (outdated.entry.split("/")[0] ?? "") : outdated.entry;
  return (
    <button type="button" onClick={() => onEdit({ action: "restore", id, generation: outdated.required })}>
      Restore {id}
    </button>
  );
}
