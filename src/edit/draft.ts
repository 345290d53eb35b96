import { createHash } from "node:crypto";
import { printable, RegionError } from "../error.js";
import { formatBytes } from "../input/text.js";
import { parseEntryId } from "../records/names.js";
import { matchesName } from "../registry/ownership.js";
import type { Registry } from "../registry/registry.js";
import { MAX_YAML_BYTES } from "../yaml/parse.js";
import { accept, faultsOf, refuseNewFaults } from "./acceptance.js";
import { type Checked, check } from "./check.js";
import { candidatePaths } from "./destination.js";
import type { Edit } from "./edit.js";
import { EditableRegistry } from "./editable-registry.js";
import { encode, isLossless } from "./encoding.js";
import { hasRevocation } from "./entry.js";
import type { Excerpt, Omitted } from "./excerpt.js";
import { type Focus, type RegistryFile, type RegistryFiles, readRegistryFiles } from "./registry-files.js";
import type { FileWrite } from "./write.js";
import { type PlannedWrite, planWrites } from "./write-order.js";
import { confirm, type Proposal, propose } from "./yaml/document.js";
import { overwritesNonMapping, type Patch } from "./yaml/patch.js";

export interface EditedFile {
  readonly path: string;
  readonly before: string;
  readonly after: string;
}

/** An edit worked out and checked, but not written. */
export interface DraftedEdit {
  /** The ids of the entries that change. */
  readonly changed: readonly string[];
  /** Those of them that said `active: false` before. */
  readonly wereRevoked: readonly string[];
  readonly files: readonly EditedFile[];
  /** In the order in which they must be made. */
  readonly writes: readonly FileWrite[];
  /** As it will be. Of a large registry it holds the edit's own entries, and may lack any others. */
  readonly registry: Registry;
  /** The capabilities that were read and that `registry` lacks. */
  readonly omitted: readonly Omitted[];
  /** The included files that were not read. */
  readonly skipped: readonly string[];
  /** What will still be wrong with the registry, a line for each fault. */
  readonly faults: readonly string[];
  readonly warnings: readonly string[];
  /** Whether the main file includes others. */
  readonly hasIncludes: boolean;
  /** A hash of the files that the edit was worked out from. */
  revision(): string;
}

function revisionOf({ all }: RegistryFiles): string {
  const hash = createHash("sha256");
  for (const { path, bytes = Buffer.alloc(0) } of all) {
    hash.update(`${path}\0${bytes.length}\0`).update(bytes);
  }
  return hash.digest("hex");
}

function focusOf(
  path: string,
  { ids, into, isRevocation = false }: Edit,
  skipsNoFile: boolean,
): Focus | undefined {
  if (!ids) return undefined;
  const paths = into === undefined ? undefined : candidatePaths(path, into);
  return { entries: ids.map(parseEntryId), isRevocation, skipsNoFile, into: paths };
}

function throwFaults({ error }: Checked): void {
  if (error) throw error;
}

/** The syntax tree is let go when this returns, before the proposal is read back. */
function proposePatch(excerpt: Excerpt, patch: Patch): Proposal {
  const document = excerpt.takeDocument();
  if (!document) throw new Error("the loader takes a text that cannot be edited");
  return propose(document, patch);
}

/** The excerpt of a file with a patch made in it. */
function patchExcerpt({ file, patch }: PlannedWrite, before: () => Checked): string {
  const { path, bytes, decoded, excerpt } = file;
  if (bytes && !isLossless(bytes, decoded)) {
    throw new RegionError(
      "invalid_file",
      `${printable(path)} is not valid ${decoded.encoding}; save it as UTF-8`,
    );
  }
  // An edit may fix an invalid file, but not by writing over a misshapen part of it. The loader names that part.
  if (excerpt.data === undefined || overwritesNonMapping(excerpt.data, patch)) throwFaults(before());
  return confirm(proposePatch(excerpt, patch), path);
}

function applyEdit(edit: Edit, editable: EditableRegistry, before: () => Checked): readonly string[] {
  function load(): Registry {
    const { registry, error } = before();
    if (!registry) throw error;
    return registry;
  }
  try {
    return edit.apply(editable, { load });
  } catch (error) {
    if (!(error instanceof RegionError && error.code === "entry_not_found")) throw error;
    // An entry can seem absent only because its file does not parse, or the section around it is misspelt.
    const { registry, error: faults } = before();
    const mayHideIt = (id: string): boolean => !registry || matchesName(registry.keptNames ?? [], id.trim());
    if (!faults || edit.ids?.some(mayHideIt) === false) throw error;
    throw new RegionError("invalid_file", `${faults.message}\n${error.message}, or a fault above hides it`);
  }
}

function draftIn(files: RegistryFiles, edit: Edit, now: number): Omit<DraftedEdit, "revision"> {
  let checked: Checked | undefined;
  const before = (): Checked => {
    checked ??= check(files, new Map(), now);
    return checked;
  };
  if (files.main.excerpt.data === undefined) throwFaults(before());
  const hasIncludes = files.patterns.length > 0;
  const mayBeHidden = (id: string): boolean =>
    hasIncludes && matchesName(before().registry?.keptNames ?? [], id);
  const editable = new EditableRegistry(files, now, mayBeHidden);
  const warnings = applyEdit(edit, editable, before);

  const excerpts = new Map<RegistryFile, string>();
  const latest = new Map<RegistryFile, EditedFile & { bytes: Buffer }>();
  const writes: FileWrite[] = [];
  for (const planned of planWrites(editable.changes.all)) {
    const { file } = planned;
    const excerpt = patchExcerpt(planned, before);
    const after = file.excerpt.expand(excerpt);
    const bytes = encode({ ...file.decoded, text: after });
    if (bytes.length > MAX_YAML_BYTES)
      refuseNewFaults([`it would pass the limit of ${formatBytes(MAX_YAML_BYTES)}`]);
    const expected = latest.get(file)?.bytes ?? file.bytes;
    if (!expected?.equals(bytes)) writes.push({ path: file.path, expected, bytes });
    excerpts.set(file, excerpt);
    latest.set(file, { path: file.path, before: file.decoded.text, after, bytes });
  }

  const after = writes.length > 0 ? check(files, excerpts, now) : before();
  return {
    changed: [...editable.changes.ids],
    wereRevoked: [...new Set(editable.changes.all.map(({ entry }) => entry))]
      .filter(hasRevocation)
      .map(({ id }) => id),
    files: [...latest.values()],
    writes,
    registry: accept(edit, editable, before, after),
    omitted: files.all.flatMap(({ excerpt }) => excerpt.omitted),
    skipped: files.skipped,
    faults: faultsOf(after),
    warnings: [...editable.warnings, ...warnings],
    hasIncludes,
  };
}

/** Returns undefined if `revision` is given and the files no longer have it. */
export function draftEdit(path: string, edit: Edit, now: number, revision?: string): DraftedEdit | undefined {
  const files = readRegistryFiles(path, focusOf(path, edit, false));
  if (revision !== undefined && revision !== revisionOf(files)) return undefined;
  const attempt = (read: RegistryFiles, each: Edit): DraftedEdit => ({
    ...draftIn(read, each, now),
    revision: () => revisionOf(files),
  });
  try {
    return attempt(files, edit);
  } catch (error) {
    if (!(error instanceof RegionError) || !edit.fallback || files.patterns.length === 0) throw error;
    // A file that was passed over may have the fault that hides the entry.
    const isPartial = files.skipped.length > 0;
    return attempt(isPartial ? readRegistryFiles(path, focusOf(path, edit, true)) : files, edit.fallback);
  }
}
