import type { Registry } from "../registry/registry.js";
import type { EditableRegistry } from "./editable-registry.js";

/** What an edit may ask of the loader, about the registry as it is before the edit. */
export interface EditContext {
  /** Returns what is beyond doubt, even if there are faults. Throws only if the main file names no registry. */
  load(): Registry;
}

/** A change to a registry, which `editRegistry` can make and `previewEdit` can show. */
export interface Edit {
  /** The only entries that it reads or changes. Without this, a large registry is parsed whole. */
  readonly ids?: readonly string[];
  /** The file that new entries go in. */
  readonly into?: string | undefined;
  /** A revocation is written in spite of any fault. acceptance.ts has the rules. */
  readonly isRevocation?: boolean;
  /** What to try if an included file cannot take this edit. */
  readonly fallback?: Edit;
  /** Says what is to change, and touches no file. It may return warnings for the user. */
  apply(registry: EditableRegistry, context: EditContext): readonly string[];
}
