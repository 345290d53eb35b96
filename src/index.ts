import { faultsOf } from "./edit/acceptance.js";
import { addingCapability, addingRegion, type CapabilityOptions, type RegionOptions } from "./edit/add.js";
import type { Edit } from "./edit/edit.js";
import type { Expiry } from "./edit/expiry.js";
import { extending } from "./edit/extend.js";
import { editRegistry } from "./edit/file.js";
import { findEntries, type Query } from "./edit/find.js";
import { type ImportOptions, importing } from "./edit/import.js";
import { removingKey } from "./edit/keys.js";
import type { ListedEntry } from "./edit/list.js";
import { entryIn } from "./edit/outcome.js";
import { pruning } from "./edit/prune.js";
import { type RestoreOptions, type RevokeOptions, restoring, revoking } from "./edit/revoke.js";
import { loadPastFaults, type Selector, select } from "./edit/select.js";
import { RegionError } from "./error.js";
import { parseDocument } from "./records/parse-document.js";

export { RegionError, type RegionErrorCode } from "./error.js";
export type {
  CapabilityOptions,
  Expiry,
  ImportOptions,
  ListedEntry,
  RegionOptions,
  RestoreOptions,
  RevokeOptions,
  Selector,
};

/** An entry after an edit. */
export interface EditedEntry extends ListedEntry {
  /** What is still wrong with the registry, as `file:line:column: message`. It is absent if nothing is. */
  readonly faults?: readonly string[];
}

/** An entry after {@link revoke}. */
export interface RevokedEntry extends EditedEntry {}

/** For the functions that resolve to a list. */
export interface FaultOptions {
  /** Is called with each fault that the registry still has, as `file:line:column: message`. */
  readonly onFault?: (fault: string) => void;
}

export interface ListOptions extends Query, FaultOptions {}

export interface ExtendOptions extends FaultOptions {
  readonly exp: Expiry;
}

/** What {@link revokeMatching} did. */
export interface RevokedEntries {
  /** Every capability that matched, also one that was revoked before. */
  readonly entries: readonly ListedEntry[];
  /** What could not be searched, a sentence for each. Unless this is empty, a matching entry may still be active. */
  readonly unsearched: readonly string[];
  /** What is still wrong with the registry, as `file:line:column: message`. */
  readonly faults: readonly string[];
}

async function editEntry(file: string, id: string, edit: Edit): Promise<EditedEntry> {
  const { registry, faults } = await editRegistry(file, edit);
  return { ...entryIn(registry, id, Date.now()), ...(faults.length > 0 && { faults }) };
}

/** Resolves to the ids that changed. */
async function editEntries(file: string, edit: Edit, { onFault }: FaultOptions): Promise<string[]> {
  const { changed, faults } = await editRegistry(file, edit);
  for (const fault of faults) onFault?.(fault);
  return [...changed];
}

/**
 * Adds `REGION/CAPABILITY` to a registry file, and the region if it is new. Resolves to the entry as
 * it then is. Its `state` is not `"active"` if it or its region was revoked before.
 *
 * @example
 * await addCapability("registry.yaml", "staff/k7f3q9", { publickey, exp: "8h", existing: "replace" });
 */
export async function addCapability(
  file: string,
  id: string,
  options: CapabilityOptions,
): Promise<EditedEntry> {
  return editEntry(file, id, addingCapability(id, options));
}

export async function addRegion(file: string, id: string, options: RegionOptions = {}): Promise<EditedEntry> {
  return editEntry(file, id, addingRegion(id, options));
}

/** Sets `active: false` on a capability, or on a region with all that is in it. Other faults do not stop it. */
export async function revoke(file: string, id: string, options: RevokeOptions = {}): Promise<RevokedEntry> {
  return editEntry(file, id, revoking([id], options));
}

/**
 * Revokes every capability that has a key or an owner. Faults do not stop it.
 *
 * @example
 * const { entries, unsearched } = await revokeMatching("registry.yaml", { withKey: await readFile("leaked.key") });
 */
export async function revokeMatching(file: string, selector: Selector): Promise<RevokedEntries> {
  const loaded = loadPastFaults(file);
  const { ids, unsearched } = select(file, selector, loaded);
  if (ids.length === 0) return { entries: [], unsearched, faults: faultsOf(loaded) };
  const { registry, faults } = await editRegistry(file, revoking(ids));
  return { entries: ids.map((id) => entryIn(registry, id, Date.now())), unsearched, faults };
}

/** Gives entries a new expiry, and resolves to the ids that changed. A revoked entry is passed over. */
export async function extend(
  file: string,
  ids: string | readonly string[],
  options: ExtendOptions,
): Promise<string[]> {
  return editEntries(file, extending([ids].flat(), options?.exp), options);
}

/** Takes one of several keys off a capability. `key` is its fingerprint, or the key itself. */
export async function removeKey(file: string, id: string, key: string | Uint8Array): Promise<EditedEntry> {
  return editEntry(file, id, removingKey(id, key));
}

/** Undoes a revocation, and sets a new expiry if one is given. With `safety.final_revocations` it raises the generation. */
export async function restore(file: string, id: string, options: RestoreOptions = {}): Promise<EditedEntry> {
  return editEntry(file, id, restoring(id, options));
}

/** Deletes the expired entries, and resolves to their ids. Revoked entries stay. */
export async function prune(file: string, options: FaultOptions = {}): Promise<string[]> {
  return editEntries(file, pruning, options);
}

/**
 * Each region, followed by its capabilities, in the order of the file; or only those that meet all of the options.
 * It rejects if there is a fault, or if something could not be searched, unless `onFault` is given.
 *
 * @example
 * await listEntries("registry.yaml", { patterns: ["staff/*"], owner: "alice@example.com" });
 */
export async function listEntries(file: string, options: ListOptions = {}): Promise<ListedEntry[]> {
  const { entries, faults, unsearched } = findEntries(file, options);
  const gaps = [...faults, ...unsearched];
  if (gaps.length > 0 && !options.onFault) throw new RegionError("invalid_file", gaps.join("\n"));
  for (const gap of gaps) options.onFault?.(gap);
  return entries;
}

/** Adds the entries of a registry document, given as an object or as JSON. Resolves to the ids that changed. */
export async function importDocument(
  file: string,
  document: string | object,
  options: ImportOptions & FaultOptions = {},
): Promise<string[]> {
  const text = typeof document === "string" ? document : JSON.stringify(document, null, 2);
  return editEntries(file, await importing(parseDocument(text, "document"), options), options);
}
