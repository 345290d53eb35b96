import { existsSync } from "node:fs";
import type { Option } from "commander";
import { readBody } from "../client/body.js";
import { looksLikeFingerprint, parseKeyQuery } from "../edit/key-query.js";
import type { Selector } from "../edit/select.js";
import { printable, quoted, throwInvalidValue } from "../error.js";
import { formatBytes, readBytes } from "../input/text.js";
import { MAX_KEY_BYTES, OPENSSH_KEY } from "../records/key-forms.js";
import { FINGERPRINT_LENGTH } from "../records/keys.js";
import { parsedOption } from "./options.js";

/** PEM, a JWK, or base64. That of DER starts with "M", that of PEM with "LS0t", and that of a JWK with "ey" or "ew". */
const KEY_TEXT =
  /-----BEGIN|^\s*\{|^\s*(?:(?:M|LS0t|e[yw])[A-Za-z0-9+/=\s]{40,}|[A-Za-z0-9+/]{40,}={1,2}\s*)$/;

export async function readStandardInput(limit: number): Promise<Buffer> {
  const bytes = await readBody(process.stdin, limit);
  return bytes ?? throwInvalidValue(`the input is larger than the limit of ${formatBytes(limit)}`);
}

/** Reads a file, "-" for standard input, or the key itself. `what` names a file for errors. */
export async function readKeyOption(value: string): Promise<[key: string | Uint8Array, what?: string]> {
  const isPath = existsSync(value) || !(value === "-" || KEY_TEXT.test(value) || OPENSSH_KEY.test(value));
  if (isPath) return [readBytes(value, MAX_KEY_BYTES), printable(value)];
  return [value === "-" ? await readStandardInput(MAX_KEY_BYTES) : value];
}

/** The same, or a fingerprint. Gives the digits to search for. */
export async function readKeyQuery(value: string): Promise<string> {
  if (looksLikeFingerprint(value) && !existsSync(value)) return parseKeyQuery(value);
  return parseKeyQuery(...(await readKeyOption(value)));
}

export interface SelectorOptions {
  readonly withKey?: string;
  readonly owner?: string;
}

/** Were a second value to replace the first in silence, a leaked key would stay live. */
function singleOption(flags: string, description: string): Option {
  return parsedOption<string>(flags, description, (text, previous) =>
    previous === undefined ? text : throwInvalidValue("give it once, and run the command again for another"),
  );
}

export const withKeyOption = (): Option =>
  singleOption(
    "--with-key <key>",
    "the capabilities with this key: its public or private file, or its fingerprint",
  );

export const ownerOption = (): Option => singleOption("--owner <text>", "the capabilities with this owner");

export async function readSelector({ withKey, owner }: SelectorOptions): Promise<Selector & SelectorOptions> {
  return { withKey: withKey === undefined ? undefined : await readKeyQuery(withKey), owner };
}

/** `the key 512a510655ebc616 and the owner "alice"`, for what {@link readSelector} gives. */
export function describeSelector({ withKey, owner }: SelectorOptions): string {
  const key = withKey === undefined ? [] : [`the key ${withKey.slice(0, FINGERPRINT_LENGTH)}`];
  return [...key, ...(owner === undefined ? [] : [`the owner ${quoted(owner)}`])].join(" and ");
}
