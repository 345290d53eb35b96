import { type Alias, isAlias } from "yaml";
import { withoutRepeatMark } from "./patch.js";

/** A value to write. It may contain aliases. */
export type Writable = string | null | Alias | readonly Writable[] | ReadonlyMap<string, Writable>;

/** How the file is written, so that new text looks like the rest. */
export interface Style {
  /** Spaces for each level of indentation. */
  readonly step: number;
  /** Whether text of several lines may be a `|` block. */
  readonly literal: boolean;
  readonly json: boolean;
}

const BARE = /^[\p{L}\p{N}_][\p{L}\p{N}_./+-]*(?:[ :][\p{L}\p{N}_./+-]+)*$/u;
const LITERAL = /^(?:[!-~][ -~]*\n)+$/;

/** We would read these bare too, but other YAML tools would see a number or a boolean. */
const NOT_TEXT = /^(?:\d|(?:true|false|yes|no|on|off|y|n)$)/i;

function quote(text: string): string {
  return JSON.stringify(text).replace(
    /[\x7f-\x9f\u2028\u2029\ufeff]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

function scalar(text: string, { json }: Style): string {
  const bare = json ? /^(?:true|false)$/.test(text) : BARE.test(text) && !/^null$/i.test(text);
  return bare ? text : quote(text);
}

function key(marked: string, style: Style): string {
  const name = withoutRepeatMark(marked);
  if (style.json || NOT_TEXT.test(name)) return quote(name);
  return name === "<<" ? name : scalar(name, style);
}

/** A value on one line, as it may stand anywhere. */
export function inline(value: Writable, style: Style): string {
  if (value === null) return "null";
  if (typeof value === "string") return scalar(value, style);
  if (isAlias(value)) return `*${value.source}`;
  if (!("size" in value)) return `[${value.map((item) => inline(item, style)).join(", ")}]`;
  const pairs = [...value].map(([name, each]) => inlinePair(name, each, style));
  return pairs.length === 0 ? "{}" : `{ ${pairs.join(", ")} }`;
}

export function inlinePair(name: string, value: Writable, style: Style): string {
  return `${key(name, style)}: ${inline(value, style)}`;
}

/** What follows the `:` or `-` that stands at `column`. Lines are separated by `\n`, with none after the last. */
export function block(value: Writable, column: number, style: Style): string {
  const inner = column + style.step;
  if (value === null) return "";
  if (typeof value === "string" && style.literal && LITERAL.test(value)) {
    return ` |${`\n${value.trimEnd()}`.replaceAll("\n", `\n${" ".repeat(inner)}`)}`;
  }
  if (typeof value === "string" || isAlias(value)) return ` ${inline(value, style)}`;
  if ("size" in value) {
    return [...value].map(([name, each]) => `\n${blockPair(name, each, inner, style)}`).join("");
  }
  return value.map((item) => `\n${blockItem(item, inner, style)}`).join("") || " []";
}

export function blockPair(name: string, value: Writable, column: number, style: Style): string {
  return `${" ".repeat(column)}${key(name, style)}:${block(value, column, style)}`;
}

export function blockItem(value: Writable, column: number, style: Style): string {
  return `${" ".repeat(column)}-${block(value, column, style)}`;
}
