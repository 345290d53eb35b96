import { quoted, throwInvalidValue } from "../../error.js";
import { isLabel } from "../../records/names.js";

/** A passkey holds its entry's name as its user handle, which WebAuthn §5.4.3 limits to this size. */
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
