import { causeOf, quoted, RegionError } from "../error.js";
import { decodeText } from "../input/text.js";
import { isObject } from "../records/claims.js";

export function throwInvalidSetting(message: string): never {
  throw new RegionError("invalid_settings", message);
}

/** A misspelt setting would silently turn a protection off, so any but the `known` is refused. */
export function checkObject(
  value: unknown,
  name: string,
  known?: readonly string[],
): Record<string, unknown> {
  if (!isObject(value)) throwInvalidSetting(`${name} must be an object`);
  const stray = known && Object.keys(value).find((key) => !known.includes(key));
  if (stray !== undefined) {
    throwInvalidSetting(`unknown setting ${quoted(stray)} in ${name}; use one of: ${known?.join(", ")}`);
  }
  return value;
}

/** Text, or the bytes of a file that holds text. */
export function checkText(value: unknown, name: string): string {
  const text = value instanceof Uint8Array ? decodeText(Buffer.from(value)).text : value;
  if (text === undefined || text === null) throwInvalidSetting(`${name} is missing`);
  return typeof text === "string" && text !== ""
    ? text
    : throwInvalidSetting(`${name} must be text, and not empty`);
}

/** A list of texts, or one standing for a list of one. */
export function checkTexts(value: unknown, name: string): string[] {
  if (!Array.isArray(value)) return [checkText(value, name)];
  return value.map((item, index) => checkText(item, `${name}[${index}]`));
}

export function checkNumber(value: unknown, name: string, unit: string, least: number, most: number): number {
  if (typeof value === "number" && value >= least && value <= most) return value;
  return throwInvalidSetting(`${name} must be a number of ${unit} from ${least} to ${most}`);
}

export function checkFlag(value: unknown, name: string): boolean {
  return typeof value === "boolean" ? value : throwInvalidSetting(`${name} must be true or false`);
}

/** Puts the setting's name before whatever `parse` finds wrong. */
export function parseSetting<T>(text: string, name: string, parse: (text: string) => T): T {
  try {
    return parse(text);
  } catch (error) {
    return throwInvalidSetting(`${name} ${causeOf(error)}`);
  }
}
