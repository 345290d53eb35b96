import type { Registry } from "../registry/registry.js";
import type { EditableRegistry } from "./editable-registry.js";

/** What an edit may ask of the loader, about the registry as it is before the edit. */
export interface EditContext {
  /** Throws if the registry has faults. */
  load(): Registry;
  /** Returns what is beyond doubt, even if it has faults. */
  loadLeniently(): Registry | undefined;
}

/** A change to a registry, which `editRegistry` can make and `previewEdit` can show. */
export interface Edit {
  /** The only entries that it reads or changes. Without this, a large registry is parsed whole. */
  readonly ids?: readonly string[];
  /** The file that new entries go in. */
  readonly into?: string | undefined;
  /** A revocation is written in spite of faults elsewhere. Any other edit must leave a valid registry. */
  readonly isRevocation?: boolean;
  /** Says what is to change, and touches no file. It may return warnings for the user. */
  apply(registry: EditableRegistry, context: EditContext): readonly string[];
}
