import { quoted, RegionError, throwInvalidValue } from "../error.js";
import { decodeText } from "../input/text.js";
import { parsePublicKey } from "../records/parse-key.js";
import type { Registry } from "../registry/registry.js";
import type { Edit, EditContext } from "./edit.js";
import type { EditableRegistry } from "./editable-registry.js";
import { type Entry, type Fields, valuesOf } from "./entry.js";
import { type Expiry, expiryField } from "./expiry.js";
import { generationField } from "./generation.js";
import { findIn } from "./outcome.js";

export interface RegionOptions {
  /** A display name. It is public. */
  readonly alias?: string;
  readonly exp?: Expiry;
  /** The included file to write the region in. Default: the main file. */
  readonly into?: string;
}

export interface CapabilityOptions {
  /** PEM or its bare base64, as text or as the bytes of a file. */
  readonly publickey: string | Uint8Array;
  /** If this is left out, an existing capability keeps the expiry that it has. */
  readonly exp?: Expiry;
  /**
   * What to do if the name is taken: `"replace"` makes this its only key, and `"rotate"` adds it to
   * those it has. Neither undoes a revocation. With no choice, the edit fails with `entry_exists`.
   */
  readonly existing?: "replace" | "rotate";
  /**
   * The included file to write a new capability in. Default: the one that holds its region, or else the main
   * file. An existing capability stays where it is.
   */
  readonly into?: string;
}

export function keyFields(pems: readonly string[]): Fields {
  return { publickey: pems.length > 1 ? [...pems] : pems[0], publickey_file: undefined };
}

function pemsIn(registry: Registry | undefined, { id }: Entry): string[] {
  return (registry && findIn(registry, id))?.capability?.keys.map(({ pem }) => pem) ?? [];
}

/** The main key stays first. It is all that region-system 1.0 clients read, so a rotation locks nobody out. */
function rotatedKeys(entry: Entry, pem: string, registry: Registry): Fields {
  const pems = pemsIn(registry, entry);
  if (pems.includes(pem)) return {};
  const asTyped = valuesOf(entry, "publickey")
    .flat()
    .filter((each) => typeof each === "string");
  return keyFields([...(asTyped.length === pems.length ? asTyped : pems), pem]);
}

export function addingRegion(id: string, { alias, exp, into }: RegionOptions): Edit {
  return {
    ids: [id],
    into,
    apply(registry) {
      const entry = registry.find(id);
      if (entry.capability) throwInvalidValue(`${quoted(id)} names a capability, which needs a public key`);
      if (entry.places.length > 0) {
        throw new RegionError("entry_exists", `the region ${quoted(entry.id)} is already in the file`);
      }
      registry.set(entry, { alias: alias?.trim() || undefined, ...expiryField(exp, registry.now) }, into);
      return [];
    },
  };
}

export function addingCapability(id: string, { publickey, exp, existing, into }: CapabilityOptions): Edit {
  const text = publickey instanceof Uint8Array ? decodeText(Buffer.from(publickey)).text : publickey;
  if (typeof text !== "string") throw new RegionError("invalid_key", "publickey must be PEM text");
  const { pem } = parsePublicKey(text, "the public key");

  function newKeys(entry: Entry, registry: EditableRegistry, context: EditContext): Fields {
    if (entry.places.length === 0) return keyFields([pem]);
    if (existing === "rotate") return rotatedKeys(entry, pem, context.load());
    if (existing !== "replace") {
      throw new RegionError(
        "entry_exists",
        `${quoted(entry.id)} is already in the file; choose to replace its key, or to rotate so that both are valid`,
      );
    }
    // The same key again replaces nothing. Were that to raise the generation, a script that is run once more
    // on an old copy of the file would lift the entry over the marker of a later revocation.
    // A key file proves nothing, as it may have been overwritten with the new key already.
    const isSameKey = (): boolean =>
      valuesOf(entry, "publickey_file").length === 0 && pemsIn(context.loadLeniently(), entry).join() === pem;
    const raise = registry.finalRevocations && !isSameKey();
    return { ...generationField(entry, raise), ...keyFields([pem]) };
  }

  return {
    ids: [id],
    into,
    apply(registry, context) {
      const entry = registry.find(id);
      if (!entry.capability) {
        throwInvalidValue(`${quoted(id)} names a region, which has no key; write REGION/CAPABILITY`);
      }
      const keys = newKeys(entry, registry, context);
      registry.set(entry, { ...expiryField(exp, registry.now), ...keys }, into);
      return [];
    },
  };
}
