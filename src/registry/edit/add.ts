import { quoted, RegionError, throwInvalidValue } from "../../error.js";
import { decodeText } from "../../input/text.js";
import { parsePublicKey } from "../../records/parse-key.js";
import type { Registry } from "../registry.js";
import type { Edit } from "./draft.js";
import { type Expiry, expiryField } from "./expiry.js";
import type { Entry, Fields } from "./outline.js";

export interface RegionOptions {
  /** A display name. It is public. */
  readonly alias?: string;
  readonly exp?: Expiry;
}

export interface CapabilityOptions {
  /** PEM, as text or as the bytes of a file. */
  readonly publickey: string | Uint8Array;
  /** If this is left out, an existing capability keeps the expiry that it has. */
  readonly exp?: Expiry;
  /**
   * What to do if the name is taken: `"replace"` makes this its only key, and `"rotate"` adds it to
   * those it has. Neither undoes a revocation. With no choice, the edit fails with `entry_exists`.
   */
  readonly existing?: "replace" | "rotate";
}

export function keyFields(pems: readonly string[]): Fields {
  return { publickey: pems.length > 1 ? [...pems] : pems[0], publickey_file: undefined };
}

/** The main key stays first. It is all that region-system 1.0 clients read, so a rotation locks nobody out. */
function rotated({ region, capability, fields }: Entry, pem: string, registry: Registry): Fields {
  const { capabilities = [] } = registry.regions.find(({ id }) => id === region) ?? {};
  const pems = capabilities.find(({ name }) => name === capability)?.keys.map((key) => key.pem) ?? [];
  if (pems.includes(pem)) return {};
  const typed = [fields?.get("publickey")].flat().filter((each) => typeof each === "string");
  return keyFields([...(typed.length === pems.length ? typed : pems), pem]);
}

export function addingRegion(id: string, { alias, exp }: RegionOptions): Edit {
  return (outline) => {
    const entry = outline.find(id);
    if (entry.capability) throwInvalidValue(`${quoted(id)} names a capability, which needs a public key`);
    if (entry.fields) {
      throw new RegionError("entry_exists", `the region ${quoted(entry.id)} is already in the file`);
    }
    outline.set(entry, { alias: alias?.trim() || undefined, ...expiryField(exp, outline.now) });
  };
}

export function addingCapability(id: string, { publickey, exp, existing }: CapabilityOptions): Edit {
  const text = publickey instanceof Uint8Array ? decodeText(Buffer.from(publickey)).text : publickey;
  if (typeof text !== "string") throw new RegionError("invalid_key", "publickey must be PEM text");
  const { pem } = parsePublicKey(text, "the public key");
  return (outline, load) => {
    const entry = outline.find(id);
    if (!entry.capability)
      throwInvalidValue(`${quoted(id)} names a region, which has no key; write REGION/CAPABILITY`);
    if (entry.fields && existing !== "replace" && existing !== "rotate") {
      throw new RegionError(
        "entry_exists",
        `${quoted(entry.id)} is already in the file; choose to replace its key, or to rotate so that both are valid`,
      );
    }
    const keys = entry.fields && existing === "rotate" ? rotated(entry, pem, load()) : keyFields([pem]);
    outline.set(entry, { ...expiryField(exp, outline.now), ...keys });
  };
}
