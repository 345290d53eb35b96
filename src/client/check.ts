import { causeOf, quoted, RegionError } from "../error.js";
import { decodeText } from "../input/text.js";
import { isObject } from "../records/claims.js";

const ASN1_SEQUENCE = 0x30;

export function throwInvalidSetting(message: string): never {
  throw new RegionError("invalid_settings", message);
}

/** A misspelt setting would silently turn a protection off, so keys that are not in `known` are refused. */
export function checkObject(
  value: unknown,
  name: string,
  known?: readonly string[],
): Record<string, unknown> {
  if (!isObject(value)) throwInvalidSetting(`${name} must be an object`);
  const unknownKey = known && Object.keys(value).find((key) => !known.includes(key));
  if (unknownKey !== undefined) {
    throwInvalidSetting(`unknown setting ${quoted(unknownKey)} in ${name}; use one of: ${known?.join(", ")}`);
  }
  return value;
}

/** Accepts a string, or the bytes of a text file. */
export function checkText(value: unknown, name: string): string {
  const text = value instanceof Uint8Array ? decodeText(Buffer.from(value)).text : value;
  if (text === undefined || text === null) throwInvalidSetting(`${name} is missing`);
  return typeof text === "string" && text !== ""
    ? text
    : throwInvalidSetting(`${name} must be text, and not empty`);
}

/** Accepts a key as text, or as the bytes of its file. DER, which is how a KMS gives one, becomes base64. */
export function checkKey(value: unknown, name: string): string {
  const bytes = value instanceof Uint8Array && value[0] === ASN1_SEQUENCE ? Buffer.from(value) : undefined;
  return bytes && !bytes.includes("-----BEGIN") ? bytes.toString("base64") : checkText(value, name);
}

/** Accepts a list of strings, or a single string. */
export function checkTexts(value: unknown, name: string, check = checkText): string[] {
  if (!Array.isArray(value)) return [check(value, name)];
  return value.map((item, index) => check(item, `${name}[${index}]`));
}

export function checkNumber(value: unknown, name: string, unit: string, min: number, max: number): number {
  if (typeof value === "number" && value >= min && value <= max) return value;
  return throwInvalidSetting(`${name} must be a number of ${unit} from ${min} to ${max}`);
}

export function checkFlag(value: unknown, name: string): boolean {
  return typeof value === "boolean" ? value : throwInvalidSetting(`${name} must be true or false`);
}

/** Parses a setting, and puts its name at the start of any error. */
export function parseSetting<T>(text: string, name: string, parse: (text: string) => T): T {
  try {
    return parse(text);
  } catch (error) {
    return throwInvalidSetting(`${name} ${causeOf(error)}`);
  }
}
