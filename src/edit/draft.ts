import { createHash } from "node:crypto";
import { causeOf, printable, quoted, RegionError } from "../error.js";
import { formatBytes } from "../input/text.js";
import { parseEntryId } from "../records/names.js";
import type { Registry } from "../registry/registry.js";
import { MAX_YAML_BYTES } from "../yaml/parse.js";
import { type Checked, check } from "./check.js";
import type { Edit, EditContext } from "./edit.js";
import { candidatePaths, EditableRegistry } from "./editable-registry.js";
import { encode, isLossless } from "./encoding.js";
import type { Excerpt, Omitted } from "./excerpt.js";
import { findIn } from "./outcome.js";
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
  readonly files: readonly EditedFile[];
  /** In the order in which they must be made. */
  readonly writes: readonly FileWrite[];
  /** As it will be. Of a large registry it holds the edit's own entries, and may lack any others. */
  readonly registry: Registry;
  /** The capabilities that were read and that `registry` lacks. */
  readonly omitted: readonly Omitted[];
  /** The included files that were not read. */
  readonly skipped: readonly string[];
  /** What will still be wrong with the registry, a line for each fault. Only a revocation can leave any. */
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

function focusOf(path: string, { ids, into, isRevocation = false }: Edit): Focus | undefined {
  if (!ids) return undefined;
  const paths = into === undefined ? undefined : candidatePaths(path, into);
  return { entries: ids.map(parseEntryId), isRevocation, into: paths };
}

function contextOf(files: RegistryFiles, now: number): EditContext & { checked(): Checked } {
  let result: Checked | undefined;
  const checked = (): Checked => {
    result ??= check(files, new Map(), now);
    return result;
  };
  return {
    checked,
    loadLeniently: () => checked().registry,
    load() {
      const { registry, error } = checked();
      if (error || !registry) throw error;
      return registry;
    },
  };
}

/** The syntax tree is let go when this returns, before the proposal is read back. */
function proposePatch(excerpt: Excerpt, patch: Patch): Proposal {
  const document = excerpt.takeDocument();
  if (!document) throw new Error("the loader takes a text that cannot be edited");
  return propose(document, patch);
}

/** The excerpt of a file with a patch made in it. */
function patchExcerpt({ file, patch }: PlannedWrite, context: EditContext): string {
  const { path, bytes, decoded, excerpt } = file;
  if (bytes && !isLossless(bytes, decoded)) {
    throw new RegionError(
      "invalid_file",
      `${printable(path)} is not valid ${decoded.encoding}; save it as UTF-8`,
    );
  }
  // An edit may fix an invalid file, but not by writing over a misshapen part of it. The loader names that part.
  if (excerpt.data === undefined || overwritesNonMapping(excerpt.data, patch)) context.load();
  return confirm(proposePatch(excerpt, patch), path);
}

function refuseInvalidResult(cause: unknown, context: EditContext): never {
  // The file's own faults come first, as only their line numbers can be looked up.
  context.load();
  const causes = causeOf(cause).replace(/^.*?:\d+:\d+: /gm, "");
  throw new RegionError(
    "invalid_value",
    `the edit would make the file invalid, so it was not made: ${causes}`,
  );
}

/** Whether the loader, and so everything that publishes, will take each of these entries as revoked. */
function revokesAll(registry: Registry, ids: readonly string[]): boolean {
  return ids.every((id) => {
    const found = findIn(registry, id);
    return found !== undefined && !(found.capability ?? found.region).active;
  });
}

function applyEdit(edit: Edit, editable: EditableRegistry, context: ReturnType<typeof contextOf>) {
  try {
    return edit.apply(editable, context);
  } catch (error) {
    if (!(error instanceof RegionError && error.code === "entry_not_found")) throw error;
    // An entry can seem absent only because its file does not parse, or the section around it is misspelt.
    const faults = context.checked().error;
    if (!faults) throw error;
    throw new RegionError("invalid_file", `${faults.message}\n${error.message}, or a fault above hides it`);
  }
}

/** Returns undefined if `revision` is given and the files no longer have it. */
export function draftEdit(path: string, edit: Edit, now: number, revision?: string): DraftedEdit | undefined {
  const files = readRegistryFiles(path, focusOf(path, edit));
  if (revision !== undefined && revision !== revisionOf(files)) return undefined;
  const context = contextOf(files, now);
  if (files.main.excerpt.data === undefined) context.load();
  const editable = new EditableRegistry(files, now);
  const warnings = applyEdit(edit, editable, context);

  const excerpts = new Map<RegistryFile, string>();
  const latest = new Map<RegistryFile, EditedFile & { bytes: Buffer }>();
  const writes: FileWrite[] = [];
  for (const planned of planWrites(editable.changes)) {
    const { file } = planned;
    const excerpt = patchExcerpt(planned, context);
    const after = file.excerpt.expand(excerpt);
    const bytes = encode({ ...file.decoded, text: after });
    if (bytes.length > MAX_YAML_BYTES) {
      refuseInvalidResult(`it would pass the limit of ${formatBytes(MAX_YAML_BYTES)}`, context);
    }
    const expected = latest.get(file)?.bytes ?? file.bytes;
    if (!expected?.equals(bytes)) writes.push({ path: file.path, expected, bytes });
    excerpts.set(file, excerpt);
    latest.set(file, { path: file.path, before: file.decoded.text, after, bytes });
  }

  const { registry, error } = writes.length > 0 ? check(files, excerpts, now) : context.checked();
  if (!registry || (error && !edit.isRevocation)) refuseInvalidResult(error, context);
  if (edit.isRevocation && !revokesAll(registry, edit.ids ?? [])) {
    const doubt = `these faults leave it unclear whether ${edit.ids?.map(quoted).join(", ")} would be revoked, so nothing was changed`;
    throw new RegionError("invalid_file", `${causeOf(context.checked().error ?? error)}\n${doubt}`);
  }
  return {
    changed: [...editable.changed],
    files: [...latest.values()],
    writes,
    registry,
    omitted: files.all.flatMap(({ excerpt }) => excerpt.omitted),
    skipped: files.skipped,
    faults: error?.message.split("\n") ?? [],
    warnings,
    hasIncludes: files.patterns.length > 0,
    revision: () => revisionOf(files),
  };
}
