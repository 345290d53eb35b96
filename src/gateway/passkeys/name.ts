import { quoted, throwInvalidValue } from "../../error.js";
import { isLabel } from "../../records/names.js";

/** A passkey holds its entry's name in its user handle, which WebAuthn §5.4.3 limits to this size. */
export const MAX_NAME_BYTES = 64;

export interface EntryName {
  readonly region: string;
  readonly capability: string;
}

export function parsePasskeyName(text: string): EntryName {
  const [region, capability, ...rest] = text.split("/");
  if (isLabel(region) && isLabel(capability) && rest.length === 0 && text.length <= MAX_NAME_BYTES) {
    return { region, capability };
  }
  return throwInvalidValue(
    `${quoted(text)} is not a name such as staff/k7f3q9, of at most ${MAX_NAME_BYTES} characters`,
  );
}

/** The first byte of a user handle that has a random part. No name starts with it. */
export const RANDOM_HANDLE = 1;

/**
 * Reads the name in a user handle, which is either the bare name or the name with a random part.
 *
 * An authenticator overwrites a passkey that has the same handle (WebAuthn §6.3.2), so new handles differ.
 * They are {@link RANDOM_HANDLE}, the lengths of the region and the capability, and 60 bytes whose base64url
 * spells those two and then random characters. Labels have just that alphabet, so even the longest name
 * leaves 102 random bits.
 */
export function nameInUserHandle(handle: Buffer): EntryName {
  const [kind, regionLength = 0, capabilityLength = 0] = handle;
  if (kind !== RANDOM_HANDLE) return parsePasskeyName(handle.toString());
  const text = handle.toString("base64url", 3).slice(0, regionLength + capabilityLength);
  return parsePasskeyName(`${text.slice(0, regionLength)}/${text.slice(regionLength)}`);
}
