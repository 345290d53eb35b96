import { printable } from "../error.js";
import { END_OF_TIME, formatTime } from "../input/time.js";
import { splitEntryId } from "../records/names.js";
import type { OutdatedEntry } from "./generations.js";
import type { Problem, Step } from "./step.js";

// Plans in words, for commands and logs alike. Names and aliases may come from DNS, so none is trusted.

export function plural(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString("en")} ${count === 1 ? one : many}`;
}

/** `publickey 0a1b… → 2c3d…; ttl 300 → 60` */
export function describeFields({ fields }: Step): string {
  const show = (value: string | null): string => (value === null ? "none" : printable(value));
  return fields.map(({ field, from, to }) => `${field} ${show(from)} → ${show(to)}`).join("; ");
}

export function countActions(steps: readonly Step[]): Record<Step["action"], number> {
  const counts = { add: 0, change: 0, withdraw: 0 };
  for (const { action } of steps) counts[action]++;
  return counts;
}

/** The first few of a list of entries, and how many more there are. */
export function someOf(entries: readonly string[]): string {
  const more = entries.length > 3 ? ` and ${(entries.length - 3).toLocaleString("en")} more` : "";
  return (
    entries
      .slice(0, 3)
      .map((entry) => printable(entry))
      .join(", ") + more
  );
}

export function describeProblem({ message, entries }: Problem): string {
  return entries.length > 0 ? `${someOf(entries)}: ${message}` : message;
}

/** When the first held entry lapses by its own `exp` or lease, as held entries are not renewed. */
export function holdEnds(held: readonly Step[]): number | undefined {
  const first = held.reduce((soonest, { lapses = END_OF_TIME }) => Math.min(soonest, lapses), END_OF_TIME);
  return first < END_OF_TIME ? first : undefined;
}

export function describeHold(held: readonly Step[], heldAdditions: readonly Step[] = []): string {
  const ends = holdEnds(held);
  const replaced = held.filter(({ replacesUnknown }) => replacesUnknown);
  if (replaced.length > 0) {
    return (
      `${plural(held.length + heldAdditions.length, "change")} held back, as no published entry is signed by a key that this file knows, and most would be replaced ` +
      `(${someOf(replaced.map(({ entry }) => entry))}); check registry.name and the signing key. ` +
      "To change the signing key, list the old one under previous_publickeys, or apply with --force" +
      (ends ? `. Held entries are not renewed: the first lapses at ${formatTime(ends)}` : "")
    );
  }
  return (
    `${plural(held.length, "removal")} held back, as too many entries are gone from the file at once ` +
    `(${someOf(held.map(({ entry }) => entry))}); put them back in the file, with active: false if they are to go, or apply with --force` +
    (heldAdditions.length > 0
      ? `. ${plural(heldAdditions.length, "addition")} held back too, because the next run would otherwise count the removals as few`
      : "") +
    (ends ? `. Held entries are not renewed: the hold starts to run out at ${formatTime(ends)}` : "")
  );
}

function describeOutdatedEntry(outdated: OutdatedEntry): string {
  const { entry, heldBy, generation, required, since, isRegionLive } = outdated;
  const when = since === undefined ? "" : ` since ${formatTime(since)}`;
  const id = printable(heldBy === "region" ? splitEntryId(entry)[0] : entry);
  const cause = {
    marker: `revoked${when}: its marker allows generation ${required} and up`,
    region: isRegionLive
      ? `generation ${required} of its region has been live${when}`
      : `its region has been revoked${when}: the region's marker allows generation ${required} and up`,
    "live entry": `generation ${required} has been live${when}`,
  }[heldBy];
  const restore = `restore ${id}${required > generation + 1 ? ` --generation ${required}` : ""}`;
  return (
    `outdated, and not published from this file; ${cause}, and this file has generation ${generation}. ` +
    `Either this copy of the file is out of date, or "region-registry ${restore}" is the way back. ` +
    "That publishes the key that this file lists, so if the key has leaked, replace it first"
  );
}

/** One problem for each entry, except that the capabilities of one outdated region share theirs. */
export function describeOutdated(outdated: readonly OutdatedEntry[]): Problem[] {
  const entriesByMessage = new Map<string, string[]>();
  for (const each of outdated) {
    const message = describeOutdatedEntry(each);
    const entries = entriesByMessage.get(message) ?? [];
    entries.push(each.entry);
    entriesByMessage.set(message, entries);
  }
  return Array.from(entriesByMessage, ([message, entries]) => ({ message, entries }));
}

export function describeUnprotectedReplacement(steps: readonly Step[]): Problem {
  return {
    message:
      "the key is replaced with no higher generation, so an older copy of the file could bring the old key back; " +
      'run "region-registry restore" on the entry, which raises its generation',
    entries: steps.map(({ entry }) => entry),
  };
}

export function describeUnusedMarkers(count: number): Problem {
  return {
    message:
      `safety.final_revocations is off, though the zone has ${plural(count, "revocation marker")}; ` +
      "an older copy of the file can undo any revocation that is made from now on",
    entries: [],
  };
}

export function describeUnpublishedReplacement(steps: readonly Step[]): Problem {
  const id = steps.length === 1 ? printable(steps[0]?.entry ?? "") : "REGION/CAPABILITY";
  return {
    message: `the new key is not published, so the old key is still live; "region-registry revoke ${id}" takes it out, and needs no signing key`,
    entries: steps.map(({ entry }) => entry),
  };
}

export function describeUnsigned(steps: readonly Step[], cause = "there is no signing key"): Problem {
  const ends = holdEnds(steps);
  const lapse = ends ? `. The first lease lapses at ${formatTime(ends)}` : "";
  return {
    message: `not published, because signing is not possible: ${cause}${lapse}`,
    entries: steps.map(({ entry }) => entry),
  };
}
