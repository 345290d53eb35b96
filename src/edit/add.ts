import { quoted, RegionError, throwInvalidValue } from "../error.js";
import { parsePublicKey } from "../records/parse-key.js";
import type { Registry } from "../registry/registry.js";
import type { Edit, EditContext } from "./edit.js";
import type { EditableRegistry } from "./editable-registry.js";
import { type Entry, type Fields, keysAsTyped, valuesOf } from "./entry.js";
import { type Expiry, expiryField } from "./expiry.js";
import { generationField } from "./generation.js";
import { findIn } from "./outcome.js";

export interface RegionOptions {
  /** A display name. It is public. */
  readonly alias?: string;
  readonly exp?: Expiry;
  /** The included file to write the region in. Default: the one that owns it, or else the main file. */
  readonly into?: string;
}

export interface CapabilityOptions {
  /** PEM, its bare base64 or a JWK, as text or as the bytes of a file. The bytes may also be DER. */
  readonly publickey: string | Uint8Array;
  /** If this is left out, an existing capability keeps the expiry that it has. */
  readonly exp?: Expiry;
  /** Whose key this is, in any words. It is never published. `""` removes it, and if it is left out, it stays. */
  readonly owner?: string;
  /**
   * What to do if the name is taken: `"replace"` makes this its only key, and `"rotate"` adds it to
   * those it has. Neither undoes a revocation. With no choice, the edit fails with `entry_exists`.
   */
  readonly existing?: "replace" | "rotate";
  /**
   * The included file to write a new capability in. Default: the one that owns its name, or else the one that
   * holds its region, or else the main file. An existing capability stays where it is.
   */
  readonly into?: string;
}

export function keyFields(pems: readonly string[]): Fields {
  return { publickey: pems.length > 1 ? [...pems] : pems[0], publickey_file: undefined };
}

export function ownerField(owner: string | undefined): Fields {
  return owner === undefined ? {} : { owner: owner.trim() || undefined };
}

function pemsIn(registry: Registry, { id }: Entry): string[] {
  return findIn(registry, id)?.capability?.keys.map(({ pem }) => pem) ?? [];
}

/** The main key stays first. It is all that region-system 1.0 clients read, so a rotation locks nobody out. */
function rotatedKeys(entry: Entry, pem: string, registry: Registry): Fields {
  const pems = pemsIn(registry, entry);
  if (pems.includes(pem)) return {};
  const asTyped = keysAsTyped(entry);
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

export function addingCapability(
  id: string,
  { publickey, exp, owner, existing, into }: CapabilityOptions,
): Edit {
  if (typeof publickey !== "string" && !(publickey instanceof Uint8Array)) {
    throw new RegionError(
      "invalid_key",
      "publickey must be PEM text, a JWK as text, or the bytes of a key file",
    );
  }
  if (owner !== undefined && typeof owner !== "string") throwInvalidValue("owner must be text");
  const { pem } = parsePublicKey(publickey, "the public key");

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
    const raise = registry.finalRevocations && pemsIn(context.load(), entry).join() !== pem;
    if (registry.finalRevocations && !raise && valuesOf(entry, "publickey_file").length > 0) {
      registry.warnings.add(
        `the key file of ${entry.id} already holds this key, so its generation stays; if that file was overwritten, an older copy of the registry can bring the old key back until you revoke and restore the entry`,
      );
    }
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
      registry.set(entry, { ...expiryField(exp, registry.now), ...ownerField(owner), ...keys }, into);
      return [];
    },
  };
}
