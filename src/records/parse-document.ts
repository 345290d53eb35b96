import { printParseErrorCode, visit } from "jsonc-parser";
import { printable, quoted, RegionError } from "../error.js";
import { HEAP_PER_PIECE, heapBeside, TOO_LARGE_FOR_HEAP } from "../input/heap.js";
import { formatBytes, readText } from "../input/text.js";
import { isObject } from "./claims.js";

export const MAX_DOCUMENT_BYTES = 256 * 2 ** 20;
const MAX_DEPTH = 32;
const MAX_VALUES = 4_000_000;
const HEAP_PER_VALUE = 100;

/** The two lists of a registry document. Nothing about their items has been checked. */
export interface DocumentItems {
  readonly regions: readonly unknown[];
  readonly capabilities: readonly unknown[];
}

export interface ParsedDocument extends DocumentItems {
  /** Where an item starts, as `name:line:column`. It counts lines from the top, so use it only for errors. */
  locate(list: keyof DocumentItems, index: number): string;
}

const SYNTAX_ERRORS: Partial<Record<ReturnType<typeof printParseErrorCode>, string>> = {
  CloseBraceExpected: 'a "}" is missing; is the text cut short?',
  CloseBracketExpected: 'a "]" is missing; is the text cut short?',
  ColonExpected: 'a ":" is missing',
  CommaExpected: 'a "," is missing',
  EndOfFileExpected: "more text follows the document; remove it",
  InvalidCharacter: "a string holds a tab or another control character; escape it",
  InvalidSymbol: "this is not JSON; put names and text in straight double quotes, and use plain spaces",
  PropertyNameExpected: "a name in double quotes is missing",
  UnexpectedEndOfString: "a string does not end on its line; write a line break in it as \\n",
  ValueExpected: "a value is missing; is the text cut short?",
};

function positionOf(text: string, offset: number): string {
  let line = 1;
  let start = 0;
  for (const end of text.slice(0, offset).matchAll(/\r\n?|\n/g)) {
    line++;
    start = end.index + end[0].length;
  }
  return `${line}:${offset - start + 1}`;
}

/** The lists of a document that is already an object. One of the two may be left out. */
export function itemsOf(document: unknown, name: string): DocumentItems {
  if (isObject(document) && ("regions" in document || "capabilities" in document)) {
    const { regions = [], capabilities = [] } = document;
    if (Array.isArray(regions) && Array.isArray(capabilities)) return { regions, capabilities };
  }
  throw new RegionError(
    "invalid_file",
    `${printable(name)}: this is not a registry document, an object with the lists "regions" and "capabilities"`,
  );
}

/** Reads JSON that may have trailing commas and comments. No error quotes a value, which may be a secret. */
export function parseDocument(typed: string, name: string): ParsedDocument {
  const text = typed.replace(/^\ufeff/, "");
  const starts = new Map<unknown, number[]>();
  const top: unknown[] = [];
  const open: Array<{ value: unknown[] | Record<string, unknown>; key: string }> = [{ value: top, key: "" }];
  let count = 0;
  let heapLeft = heapBeside(text.length);

  function place(offset: number): string {
    return `${printable(name)}:${positionOf(text, offset)}`;
  }

  function throwAt(offset: number, cause: string): never {
    throw new RegionError("invalid_file", `${place(offset)}: ${cause}`);
  }

  function reserveHeap(bytes: number, offset: number): void {
    heapLeft -= bytes;
    if (heapLeft < 0) throwAt(offset, `the document is ${TOO_LARGE_FOR_HEAP}`);
  }

  function add(value: unknown, offset: number): void {
    reserveHeap(HEAP_PER_VALUE, offset);
    if (++count > MAX_VALUES) throwAt(offset, `the document has more than the limit of ${MAX_VALUES} values`);
    const parent = open.at(-1);
    if (Array.isArray(parent?.value)) parent.value.push(value);
    else if (parent && parent.key !== "__proto__") parent.value[parent.key] = value;
    starts.get(parent?.value)?.push(offset);
  }

  function begin(value: unknown[] | Record<string, unknown>, offset: number): void {
    if (open.length > MAX_DEPTH) {
      throwAt(offset, `this is nested deeper than the limit of ${MAX_DEPTH} levels`);
    }
    add(value, offset);
    if (open.length === 2) starts.set(value, []);
    open.push({ value, key: "" });
  }

  if (text.length > MAX_DOCUMENT_BYTES) {
    throwAt(0, `the document is larger than the limit of ${formatBytes(MAX_DOCUMENT_BYTES)}`);
  }
  if (text.trim() === "") throwAt(0, "the document is empty");
  if (text.startsWith("```")) throwAt(0, "this line is a Markdown fence; remove it, and the one at the end");
  for (let at = text.indexOf("\\"); at >= 0; at = text.indexOf("\\", at + 2)) {
    reserveHeap(3 * HEAP_PER_PIECE, at);
  }
  visit(
    text,
    {
      onObjectBegin: (offset) => begin({}, offset),
      onArrayBegin: (offset) => begin([], offset),
      onObjectEnd: () => void open.pop(),
      onArrayEnd: () => void open.pop(),
      onLiteralValue: add,
      onObjectProperty(key, offset) {
        const parent = open.at(-1);
        if (!parent) return;
        if (Object.hasOwn(parent.value, key)) throwAt(offset, `${quoted(key)} is given twice; keep one`);
        parent.key = key;
      },
      onError: (code, offset) =>
        throwAt(offset, SYNTAX_ERRORS[printParseErrorCode(code)] ?? "this is not valid JSON"),
    },
    { allowTrailingComma: true },
  );
  const items = itemsOf(top[0], name);
  return { ...items, locate: (list, index) => place(starts.get(items[list])?.[index] ?? 0) };
}

export function readDocument(path: string): ParsedDocument {
  return parseDocument(readText(path, MAX_DOCUMENT_BYTES), path);
}
