import { structuredPatch } from "diff";
import { printable } from "../error.js";
import type { DraftedEdit, EditedFile } from "./draft.js";

/** A diff costs the square of its size, so a very large one is not worked out. */
const MAX_CHANGED_LINES = 4000;

function hunksOf({ before, after }: EditedFile, changedEntries: number): string[] {
  const plain = (text: string): string => text.replace(/\r\n?/g, "\n").replace(/[^\P{Cc}\n\t]/gu, "\ufffd");
  const options = { context: 3, maxEditLength: MAX_CHANGED_LINES };
  const patch = structuredPatch("", "", plain(before), plain(after), "", "", options);
  if (!patch) return [`@@ ${changedEntries} entries change, in too many lines to show @@`];
  return patch.hunks.flatMap(({ oldStart, oldLines, newStart, newLines, lines }) => [
    `@@ -${oldStart},${oldLines} +${newStart},${newLines} @@`,
    ...lines,
  ]);
}

/** The lines of a unified diff. Each file is named only if the registry has several. */
export function diffLines({ files, changed, hasIncludes }: DraftedEdit): string[] {
  return files.flatMap((file) => [
    ...(hasIncludes ? [`--- ${printable(file.path)}`, `+++ ${printable(file.path)}`] : []),
    ...hunksOf(file, changed.length),
  ]);
}
