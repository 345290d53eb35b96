import { isMap } from "yaml";
import { heapBeside, TOO_LARGE_FOR_HEAP } from "../../input/heap.js";
import type { Steps } from "../../input/steps.js";
import { SYNTAX_MESSAGES, YamlFault } from "../faults.js";
import { type Lines, MAX_LINES, NO_CONTENT } from "../lines.js";
import { MAX_TOKEN_LENGTH, MAX_TOKENS, parseYaml, TOO_MANY_TOKENS } from "../parse.js";
import type { Problems } from "../problems.js";
import { type Located, Resolver, type Value } from "../value.js";
import { InlineReader, MAX_FAST_DEPTH, MAX_FAST_LENGTH, NeedsWholeParse } from "./inline.js";

// The `yaml` library needs seconds and most of a gigabyte for a registry of 100,000 entries. This parser
// gives the same values at the same offsets, and relies on one rule of YAML: in a block mapping, a pair
// ends at the next line that is indented no further than its key.
//
//   api:                  <- one pair, whatever its next lines hold
//     publickey: |
//       -----BEGIN ...
//   video: { ... }        <- the next pair
//
// So each pair can be read by itself. One in an everyday spelling is read here, and any other is handed
// to the library. A pair can also be left unread, which lets a reload skip those that did not change.

/** Thrown when one pair is not valid YAML, so that the file is not either. */
export class InvalidPair extends Error {
  readonly faults: readonly YamlFault[];

  constructor(faults: readonly YamlFault[]) {
    super("a pair is not valid YAML");
    this.faults = faults;
  }
}

/** A pair that is not parsed until it is given to {@link FastParser.expand}. Until then its value is null. */
export interface Deferred extends Located {
  /** The offsets of its whole lines. */
  readonly start: number;
  readonly end: number;
  readonly firstLine: number;
  readonly endLine: number;
}

export function isDeferred(node: Located): node is Deferred {
  return "endLine" in node;
}

export interface Deferral {
  /** The keys that lead to the mappings whose pairs are deferred. `*` stands for any key. */
  readonly path: readonly string[];
  /** The most pairs that may be deferred or match `*`, and what to say of a file with more. */
  readonly limit: number;
  readonly overLimit: string;
}

const HEAP_PER_VALUE = 200;
/** A long pair is tried this far first, since the mistake that made it so long is usually at its start. */
const TRIAL_LENGTH = 2 ** 16;

const LINE_END = /(?: +(?:#[^\n]*)?)?\r?(?:\n|$)/y;
const ANCHOR = /&[\w-]{1,200}(?=[ \r\n])/y;
const BLOCK_HEADER = /[|>]-?/y;
const DASH = /- +/y;
/** Starts a line that belongs to the pair above it, though it is indented no further than the key. */
const CONTINUATION = /-(?=\s|$)|[\]}]/y;
const DOCUMENT_MARKER = /(?:---|\.\.\.)(?=\s|$)/y;

export class FastParser {
  readonly #lines: Lines;
  readonly #text: string;
  readonly #resolver: Resolver;
  readonly #inline: InlineReader;
  readonly #deferral: Deferral | undefined;
  readonly #mostValues: number;
  #indents = new Int32Array();
  #values = 0;
  #counted = 0;
  #nextAmpersand = -1;

  constructor(problems: Problems, deferral?: Deferral) {
    this.#lines = problems.lines;
    this.#text = problems.lines.text;
    this.#deferral = deferral;
    this.#mostValues = Math.min(MAX_TOKENS / 2, heapBeside(this.#text.length) / HEAP_PER_VALUE);
    this.#resolver = new Resolver(problems);
    this.#inline = new InlineReader(this.#text, this.#resolver, (offset) => this.#countValue(offset));
  }

  /** Throws NeedsWholeParse, InvalidPair, or a YamlFault for a limit. So does {@link expand}. */
  *parse(): Steps<Located> {
    const lines = this.#lines;
    const { count } = lines;
    if (count > MAX_LINES) throw new NeedsWholeParse();
    yield;
    this.#indents = new Int32Array(count);
    for (let line = 0; line < count; line++) this.#indents[line] = lines.indent(line);
    yield;
    let first = this.#nextContent(0, count);
    if (this.#isBareMarker(first, "---")) first = this.#nextContent(first + 1, count);
    const last = this.#indents.findLastIndex((indent) => indent !== NO_CONTENT);
    const end = this.#isBareMarker(last, "...") || this.#isBareMarker(last, "---") ? last : count;
    if (first >= end) throw new NeedsWholeParse();

    const offset = this.#moveTo(first);
    const isFlow = this.#text[offset] === "{";
    for (let line = 0; line < count; line++) {
      const isTooLong = lines.start(line + 1) - lines.start(line) > MAX_TOKEN_LENGTH;
      const isInside = line >= first && line < end;
      if (isTooLong && !(isFlow && isInside && this.#indent(line) !== NO_CONTENT)) {
        throw new NeedsWholeParse();
      }
      if (isInside && this.#breaksPairRule(line)) throw new NeedsWholeParse();
    }
    yield;
    this.#moveTo(first);
    const value = isFlow ? this.#inlineValue(0, end) : this.#mapping(first, end, 1, this.#deferral?.path);
    if (value === undefined) throw new NeedsWholeParse();
    return { value, offset, keyOffset: offset };
  }

  expand({ firstLine, endLine }: Deferred): Located {
    const pairs = new Map<string, Located>();
    const values = this.#values;
    this.#addPair(pairs, firstLine, endLine, (this.#deferral?.path.length ?? 0) + 1, undefined);
    // The caller keeps only what it makes of these values, so they do not add up on the heap.
    this.#values = values;
    const [node, another] = pairs.values();
    if (!node || another || node.duplicates) throw new NeedsWholeParse();
    return node;
  }

  #countValue(offset: number): void {
    this.#resolver.count++;
    if (++this.#values <= this.#mostValues) return;
    throw new YamlFault(
      offset,
      this.#values > MAX_TOKENS / 2 ? TOO_MANY_TOKENS : `the file is ${TOO_LARGE_FOR_HEAP}`,
    );
  }

  #indent(line: number): number {
    return this.#indents[line] ?? NO_CONTENT;
  }

  #nextContent(line: number, end: number): number {
    let next = line;
    while (next < end && this.#indent(next) === NO_CONTENT) next++;
    return next;
  }

  /** Moves to the first character after a line's indentation. */
  #moveTo(line: number): number {
    this.#inline.at = this.#lines.start(line) + this.#indent(line);
    return this.#inline.at;
  }

  #startsWith(line: number, pattern: RegExp): boolean {
    this.#moveTo(line);
    return this.#inline.skip(pattern);
  }

  /** A document marker ends every pair, and the library lets a line that starts with ":" or "?" join almost any. */
  #breaksPairRule(line: number): boolean {
    const indent = this.#indent(line);
    if (indent === NO_CONTENT) return false;
    const first = this.#text[this.#moveTo(line)];
    return first === ":" || first === "?" || (indent === 0 && this.#inline.skip(DOCUMENT_MARKER));
  }

  #isBareMarker(line: number, marker: string): boolean {
    if (this.#indent(line) !== 0 || !this.#text.startsWith(marker, this.#lines.start(line))) return false;
    return this.#startsWith(line, DOCUMENT_MARKER) && this.#inline.skip(LINE_END);
  }

  /** Reads the block mapping that fills the lines from `first` to before `end`, if one starts there. */
  #mapping(
    first: number,
    end: number,
    depth: number,
    path: readonly string[] | undefined,
  ): Value | undefined {
    this.#moveTo(first);
    if (depth > MAX_FAST_DEPTH || this.#inline.key() === undefined) return undefined;
    const pairs = new Map<string, Located>();
    const indent = this.#indent(first);
    let start = first;
    for (let line = first + 1; line < end; line++) {
      const own = this.#indent(line);
      if (own === NO_CONTENT || own > indent) continue;
      if (own < indent) {
        throw new InvalidPair([new YamlFault(this.#moveTo(line), SYNTAX_MESSAGES.BAD_INDENT)]);
      }
      if (this.#startsWith(line, CONTINUATION)) continue;
      this.#addPair(pairs, start, line, depth, path);
      start = line;
    }
    this.#addPair(pairs, start, end, depth, path);
    return this.#resolver.merge(pairs);
  }

  /** `path` is what remains of the deferral's path, or undefined if this pair is not on it. */
  #addPair(
    pairs: Map<string, Located>,
    first: number,
    end: number,
    depth: number,
    path: readonly string[] | undefined,
  ): void {
    const keyOffset = this.#moveTo(first);
    const name = this.#inline.key();
    const { count } = this.#resolver;
    let node: Located | undefined;
    if (name !== undefined) {
      this.#countValue(keyOffset);
      const rest = name === "<<" ? undefined : path;
      const isOnPath = rest?.[0] === name || rest?.[0] === "*";
      if (
        this.#deferral &&
        (rest?.length === 0 || rest?.[0] === "*") &&
        ++this.#counted > this.#deferral.limit
      ) {
        throw new YamlFault(keyOffset, this.#deferral.overLimit);
      }
      if (rest?.length === 0) node = this.#defer(keyOffset, first, end);
      node ??= this.#value(keyOffset, first, end, depth, isOnPath ? rest?.slice(1) : undefined);
    }
    if (name !== undefined && node) this.#resolver.add(pairs, name, node);
    else {
      this.#resolver.count = count;
      this.#addWithLibrary(pairs, first, end, depth);
    }
  }

  /** A pair that may define an anchor is not deferred, since a later pair may need it. */
  #defer(keyOffset: number, firstLine: number, endLine: number): Deferred | undefined {
    const [start, end] = [this.#lines.start(firstLine), this.#lines.start(endLine)];
    if (this.#nextAmpersand < start) {
      const found = this.#text.indexOf("&", start);
      this.#nextAmpersand = found < 0 ? this.#text.length : found;
    }
    if (this.#nextAmpersand < end) return undefined;
    return { value: null, offset: keyOffset, keyOffset, start, end, firstLine, endLine };
  }

  /** Reads what follows the colon of the key on line `first`. */
  #value(
    keyOffset: number,
    first: number,
    end: number,
    depth: number,
    path: readonly string[] | undefined,
  ): Located | undefined {
    const inline = this.#inline;
    const countBefore = this.#resolver.count;
    this.#countValue(keyOffset);
    const afterSpaces = (): number => {
      let at = inline.at;
      while (this.#text[at] === " ") at++;
      return at;
    };
    let anchor: string | undefined;
    if (this.#text[afterSpaces()] === "&") {
      inline.at = afterSpaces();
      anchor = inline.take(ANCHOR);
      if (!anchor || this.#text[afterSpaces()] === "*") return undefined;
    }
    let offset = afterSpaces();
    let value: Value | undefined = null;
    if (inline.skip(LINE_END)) {
      const below = this.#nextContent(first + 1, end);
      if (below < end) {
        offset = this.#moveTo(below);
        if (this.#text[offset] === "-") value = this.#list(below, end, depth + 1);
        else value = this.#mapping(below, end, depth + 1, anchor ? undefined : path);
      }
      // The library refuses some comments and tabs here, depending on what stands above the pair.
      const gap = this.#text.slice(this.#lines.start(first + 1), this.#lines.start(below));
      if ((value === undefined && gap.includes("#") && this.#indent(first) > 0) || /^ *\t/m.test(gap)) {
        throw new NeedsWholeParse();
      }
    } else {
      inline.at = offset;
      value = this.#scalarOrFlow(first, end, depth);
    }
    if (value === undefined) return undefined;
    if (anchor) this.#resolver.anchor(anchor.slice(1), value, countBefore, this.#lines.start(end));
    return { value, offset, keyOffset };
  }

  /** Reads a block sequence whose items are not themselves block collections. */
  #list(first: number, end: number, depth: number): Value | undefined {
    const items: Located[] = [];
    const indent = this.#indent(first);
    for (let line = first, next = first; line < end; line = next) {
      do next = this.#nextContent(next + 1, end);
      while (next < end && this.#indent(next) > indent);
      if (this.#indent(line) !== indent || !this.#startsWith(line, DASH)) return undefined;
      const offset = this.#inline.at;
      this.#countValue(offset);
      const value = this.#scalarOrFlow(line, next, depth);
      if (value === undefined) return undefined;
      items.push({ value, offset, keyOffset: offset });
    }
    return items;
  }

  #scalarOrFlow(first: number, end: number, depth: number): Value | undefined {
    const indicator = this.#text[this.#inline.at];
    if (indicator === "|" || indicator === ">") return this.#blockScalar(first, end);
    for (let line = first + 1; line < end; line++) {
      const indent = this.#indent(line);
      if (indent !== NO_CONTENT && indent <= this.#indent(first)) return undefined;
    }
    return this.#inlineValue(depth, end);
  }

  /** Reads a value after which only comments stand, up to the line `end`. */
  #inlineValue(depth: number, end: number): Value | undefined {
    const value = this.#inline.value(depth);
    if (value === undefined || !this.#inline.skip(LINE_END)) return undefined;
    let line = end;
    while (line > 0 && this.#indent(line - 1) === NO_CONTENT) line--;
    const { at } = this.#inline;
    return at === this.#lines.start(line) ? value : undefined;
  }

  /** Reads a `|` or `>` block whose lines are all indented alike, as those of a PEM key are. */
  #blockScalar(first: number, end: number): string | undefined {
    if (this.#lines.start(end) - this.#lines.start(first) > MAX_FAST_LENGTH) throw new NeedsWholeParse();
    const header = this.#inline.take(BLOCK_HEADER);
    const indent = this.#indent(first + 1);
    if (!this.#inline.skip(LINE_END) || first + 1 === end || indent <= this.#indent(first)) return undefined;
    const rows: string[] = [];
    let line = first + 1;
    for (; line < end && this.#indent(line) === indent; line++) {
      const next = this.#lines.start(line + 1);
      if (this.#text[next - 1] !== "\n") return undefined;
      rows.push(
        this.#text.slice(this.#lines.start(line) + indent, next - (this.#text[next - 2] === "\r" ? 2 : 1)),
      );
    }
    // A comment or blank line after the block is part of it if it is indented far enough.
    for (; line < end; line++) {
      const spaces = this.#text.slice(this.#lines.start(line), this.#lines.start(line + 1)).search(/[^ ]|$/);
      const hasTab = this.#text[this.#lines.start(line) + spaces] === "\t";
      if (this.#indent(line) !== NO_CONTENT || spaces >= indent || hasTab) return undefined;
    }
    if (header === "|") rows.push("");
    const text = header?.startsWith("|") ? rows.join("\n") : rows.join(" ") + (header === ">" ? "\n" : "");
    return /[\t\ufffd]/.test(text) ? undefined : text;
  }

  #addWithLibrary(pairs: Map<string, Located>, first: number, end: number, depth: number): void {
    const base = this.#lines.start(first);
    const text = this.#text.slice(base, this.#lines.start(end));
    const refuse = (faults: readonly YamlFault[]): void => {
      if (faults.length === 0) return;
      throw new InvalidPair(faults.map(({ offset, message }) => new YamlFault(base + offset, message)));
    };
    if (text.length > TRIAL_LENGTH) {
      const [fault] = parseYaml(text.slice(0, TRIAL_LENGTH)).faults;
      // The cut itself makes a fault at the end of the trial, or at a bracket or quote that it leaves open.
      const isReal =
        fault && fault.offset < TRIAL_LENGTH / 2 && !/[[{"']/.test(text.slice(0, fault.offset + 1));
      if (isReal) refuse([fault]);
    }
    const { document, faults } = parseYaml(text);
    refuse(faults);
    const node = document?.contents;
    if (!isMap(node) || node.flow || node.anchor || node.tag) {
      throw new InvalidPair([new YamlFault(this.#moveTo(first), SYNTAX_MESSAGES.MULTILINE_IMPLICIT_KEY)]);
    }
    const { count } = this.#resolver;
    this.#resolver.addAll(pairs, node, depth, base);
    this.#values += Math.min(this.#resolver.count - count, text.length);
    this.#countValue(base);
    this.#resolver.count--;
  }
}
