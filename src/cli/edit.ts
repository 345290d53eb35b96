import { Option } from "commander";
import type { DraftedEdit } from "../edit/draft.js";
import type { Edit } from "../edit/edit.js";
import { editRegistry, previewEdit } from "../edit/file.js";
import type { ListedEntry } from "../edit/list.js";
import { printable } from "../error.js";
import { formatTime } from "../input/time.js";
import { MAX_GENERATION } from "../registry/shapes.js";
import { paintBySign, paintFor } from "./colour.js";
import { countOption } from "./options.js";

export interface EditOptions {
  readonly file: string;
  readonly dryRun?: boolean;
}

/** What a command prints about its edit. */
interface Report {
  readonly done: string;
  readonly warnings?: readonly string[];
}

export const dryRunOption = (): Option =>
  new Option("--dry-run", "print the change as a diff, and write nothing");

export const expOption = (): Option =>
  new Option("--exp <when>", 'when it expires: a duration from now (8h), a time (2057-01-01) or "never"');

export const generationOption = (purpose: string): Option =>
  countOption("--generation <n>", `make its generation at least this, ${purpose}`, 0, MAX_GENERATION);

export const intoOption = (): Option =>
  new Option(
    "--into <file>",
    "the included file to write new entries in (default: the one that owns the name, else the one that holds the region, else the main file)",
  );

/** `expires 2057-01-01T00:00:00Z, generation 2`. */
export function lifetimeDetails({ exp, generation }: ListedEntry): string {
  const expiry = exp === null ? "never expires" : `expires ${formatTime(exp)}`;
  return generation ? `${expiry}, generation ${generation}` : expiry;
}

/** Makes the edit and reports it, or only shows it. */
export async function runEdit(
  { file, dryRun }: EditOptions,
  edit: Edit,
  report: (draft: DraftedEdit) => Report,
): Promise<void> {
  const draft = dryRun ? previewEdit(file, edit) : await editRegistry(file, edit);
  const { done, warnings = [] } = report(draft);
  if (dryRun && draft.changed.length > 0) {
    const { diffLines } = await import("../edit/diff.js");
    const paint = paintFor();
    console.log(
      diffLines(draft)
        .map((line) => paintBySign(line, paint))
        .join("\n"),
    );
  } else console.log(done);
  if (!dryRun && draft.hasIncludes) {
    for (const { path } of draft.files) console.error(`Wrote ${printable(path)}.`);
  }
  for (const warning of [...draft.warnings, ...warnings]) console.error(`warning: ${warning}`);
  if (draft.faults.length > 0) {
    const effect = draft.registry.frozen
      ? "only revocations are published"
      : "the entries that they touch can only be revoked";
    console.error(`warning: other faults remain, and ${effect} until they are fixed:`);
    console.error(draft.faults.join("\n"));
  }
  if (dryRun || draft.changed.length === 0 || draft.registry.targets.length === 0) return;
  console.error('The targets change at the next "apply", or at once if "sync" is running.');
}
