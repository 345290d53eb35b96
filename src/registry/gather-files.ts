import { isDeepStrictEqual } from "node:util";
import { printable } from "../error.js";
import type { Steps } from "../input/steps.js";
import { errorOf, Problems } from "../yaml/problems.js";
import { child, Source } from "../yaml/source.js";
import type { Warnings } from "./context.js";
import type { FileSet, PendingFile, ReadFile } from "./file-set.js";
import { findIncludedFiles, type IncludedFile, type Pattern, silentPattern } from "./includes.js";
import type { FileInLoad } from "./listings.js";
import type { NamePatterns } from "./ownership.js";
import { type ListedInclude, pathOf } from "./read-includes.js";
import { checkIncludedSections, hasStraySection } from "./read-sections.js";
import type { IncludeItem, Registry } from "./registry.js";

export interface FileGathering {
  readonly mainPath: string;
  readonly fileSet: FileSet;
  readonly touch: (path: string) => void;
  /** Absolute paths that count as existing. */
  readonly unwritten: readonly string[];
  readonly warnings: Warnings;
}

/** The main file, with its `include:` read. Its faults go to `source`. */
export interface MainFile {
  readonly main: PendingFile;
  readonly source: Source;
  readonly includes: readonly ListedInclude[];
}

export interface GatheredFiles {
  /** The main file first. */
  readonly files: readonly FileInLoad[];
  /** The `owns` of each included file that is missing or cannot be read. */
  readonly unreadable: ReadonlyArray<NamePatterns | undefined>;
  readonly include: readonly IncludeItem[];
  readonly ownership: Registry["ownership"];
}

function fileInLoad(file: ReadFile, role: FileInLoad["role"], owns: NamePatterns | undefined): FileInLoad {
  const { path, root, regions, refusal } = file;
  const problems = new Problems(path, file.problems.lines).addAll(file.problems);
  if (root && role !== "main") checkIncludedSections(new Source(problems, root));
  if (refusal) problems.report(child(root, "regions")?.keyOffset ?? 0, refusal);
  const isPartlyUnread = !root || hasStraySection(root);
  return { path, role, owns, regions, problems, clashes: new Problems(path, problems.lines), isPartlyUnread };
}

/**
 * Finds and reads the files of one load. If a fault in the main file may hide some of them, it also reads the
 * files of `formerItems` that nothing else includes.
 */
export function* gatherFiles(
  { mainPath, fileSet, touch, unwritten, warnings }: FileGathering,
  mainFile: MainFile | undefined,
  formerItems: readonly IncludeItem[] = [],
): Steps<GatheredFiles> {
  // A missing file is reported in the main file, but is the fault of whoever owns the missing one.
  const missing: Array<{ offset: number; message: string; owns: NamePatterns | undefined }> = [];
  const offsets = new Map<Pattern, number>();
  const include: IncludeItem[] = [];
  for (const { item: listed, offset, hasFault } of mainFile?.includes ?? []) {
    const item = (hasFault && formerItems.find((each) => pathOf(each) === pathOf(listed))) || listed;
    const { text, owns } = silentPattern(item);
    offsets.set({ text, owns, report: (message) => missing.push({ offset, message, owns }) }, offset);
    include.push(item);
  }
  const found = findIncludedFiles(mainPath, [...offsets.keys()], touch, unwritten);
  const onFailure = ({ pattern, owns }: IncludedFile, message: string): void => {
    const offset = offsets.get(pattern);
    if (offset !== undefined) missing.push({ offset, message, owns });
  };
  const opened = yield* fileSet.openIncluded(found, touch, onFailure);

  const byPath = new Map(found.map((file) => [file.path, file]));
  const isMainFaulty = !mainFile || mainFile.source.problems.count + mainFile.main.problems.count > 0;
  // An item whose file is missing may be an earlier one with its path mistyped. It then owns the same names.
  const mayBeHidden = (item: IncludeItem): boolean =>
    isMainFaulty || missing.some(({ owns }) => isDeepStrictEqual(owns, silentPattern(item).owns));
  const dropped = formerItems.filter(
    (item) => mayBeHidden(item) && !include.some((each) => pathOf(each) === pathOf(item)),
  );
  const former = findIncludedFiles(mainPath, dropped.map(silentPattern), touch).filter(
    ({ path }) => !byPath.has(path),
  );
  for (const file of former) byPath.set(file.path, file);
  const pending = [...(mainFile ? [mainFile.main] : []), ...opened.splice(0)];
  for (const file of yield* fileSet.openIncluded(former, touch, onFailure)) pending.push(file);

  const files = (yield* fileSet.read(pending)).map((file): FileInLoad => {
    const included = byPath.get(file.path);
    if (included)
      return fileInLoad(file, offsets.has(included.pattern) ? "included" : "former", included.owns);
    if (!file.root || !mainFile) throw errorOf([file.problems]);
    const main = fileInLoad(file, "main", undefined);
    for (const { offset, message } of missing) main.clashes.report(offset, message);
    return { ...main, problems: mainFile.source.problems.addAll(main.problems) };
  });

  const restricted = found.flatMap(({ path, owns }) => (owns ? [[path, owns] as const] : []));
  for (const { path, pattern, owns } of found) {
    if (owns || !mainFile || restricted.length === 0) continue;
    const risk = `${printable(path)} may list or revoke any name, though other included files are restricted`;
    const remedy = 'give it "owns", or owns: ["*"] if that is meant';
    warnings.add(mainFile.source.problems, offsets.get(pattern) ?? 0, `${risk}; ${remedy}`);
  }
  return {
    files,
    unreadable: missing.map(({ owns }) => owns),
    include: [...include, ...dropped],
    ownership: restricted.length > 0 ? Object.fromEntries(restricted) : undefined,
  };
}
