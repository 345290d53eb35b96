import { addingCapability, addingRegion, type CapabilityOptions, type RegionOptions } from "./edit/add.js";
import type { Edit } from "./edit/edit.js";
import type { Expiry } from "./edit/expiry.js";
import { editRegistry } from "./edit/file.js";
import { type ImportOptions, importing } from "./edit/import.js";
import { type ListedEntry, listRegistry } from "./edit/list.js";
import { entryIn } from "./edit/outcome.js";
import { pruning } from "./edit/prune.js";
import { type RestoreOptions, restoring, revoking } from "./edit/revoke.js";
import { parseDocument } from "./records/parse-document.js";
import { loadRegistry } from "./registry/load.js";

export { RegionError, type RegionErrorCode } from "./error.js";
export type { CapabilityOptions, Expiry, ImportOptions, ListedEntry, RegionOptions, RestoreOptions };

/** An entry after {@link revoke}. */
export interface RevokedEntry extends ListedEntry {
  /**
   * What is still wrong with the registry, as `file:line:column: message`. It is absent if nothing is. While
   * there are faults, revocations are published and nothing else is.
   */
  readonly faults?: readonly string[];
}

async function editEntry(file: string, id: string, edit: Edit): Promise<ListedEntry> {
  return entryIn((await editRegistry(file, edit)).registry, id, Date.now());
}

/**
 * Adds `REGION/CAPABILITY` to a registry file, and the region if it is new. Resolves to the entry as
 * it then is. Its `state` is not `"active"` if it or its region was revoked before.
 *
 * @example
 * await addCapability("registry.yaml", "users/u-7f3a9c", { publickey, exp: "8h", existing: "replace" });
 */
export async function addCapability(
  file: string,
  id: string,
  options: CapabilityOptions,
): Promise<ListedEntry> {
  return editEntry(file, id, addingCapability(id, options));
}

export async function addRegion(file: string, id: string, options: RegionOptions = {}): Promise<ListedEntry> {
  return editEntry(file, id, addingRegion(id, options));
}

/** Sets `active: false` on a capability, or on a region with all that is in it. Other faults do not stop it. */
export async function revoke(file: string, id: string): Promise<RevokedEntry> {
  const { registry, faults } = await editRegistry(file, revoking([id]));
  return { ...entryIn(registry, id, Date.now()), ...(faults.length > 0 && { faults }) };
}

/** Undoes a revocation, and sets a new expiry if one is given. With `safety.final_revocations` it raises the generation. */
export async function restore(file: string, id: string, options: RestoreOptions = {}): Promise<ListedEntry> {
  return editEntry(file, id, restoring(id, options));
}

/** Deletes the expired entries, and resolves to their ids. Revoked entries stay. */
export async function prune(file: string): Promise<string[]> {
  return [...(await editRegistry(file, pruning)).changed];
}

/** Each region, followed by its capabilities, in the order of the file. */
export async function listEntries(file: string): Promise<ListedEntry[]> {
  return listRegistry(loadRegistry(file).registry, Date.now());
}

/** Adds the entries of a registry document, given as an object or as JSON. Resolves to the ids that changed. */
export async function importDocument(
  file: string,
  document: string | object,
  options: ImportOptions = {},
): Promise<string[]> {
  const text = typeof document === "string" ? document : JSON.stringify(document, null, 2);
  return [...(await editRegistry(file, await importing(parseDocument(text, "document"), options))).changed];
}
