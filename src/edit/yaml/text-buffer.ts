import { isMap, isSeq, type ParsedNode } from "yaml";
import { withoutLoneCr } from "../../yaml/parse.js";
import type { ParsedPair } from "./anchors.js";

interface Splice {
  readonly from: number;
  readonly to: number;
  readonly text: string;
}

/** The text of a YAML file: where its parts begin and end, and the splices to be made in it. */
export class TextBuffer {
  readonly text: string;
  readonly #original: string;
  readonly #splices: Splice[] = [];

  constructor(text: string) {
    this.#original = text;
    this.text = withoutLoneCr(text);
  }

  lineStart(at: number): number {
    return at === 0 ? 0 : this.text.lastIndexOf("\n", at - 1) + 1;
  }

  /** Before the line's CR or LF. */
  lineEnd(at: number): number {
    return at + this.match(/[^\r\n]*/y, at).length;
  }

  /** The line end before the line of `at`. Whole lines are cut and added with the line end before them. */
  lineAbove(at: number): number {
    const start = this.lineStart(at);
    return Math.max(0, start - (this.text[start - 2] === "\r" ? 2 : 1));
  }

  /** What a sticky pattern matches at a place. */
  match(pattern: RegExp, at: number): string {
    pattern.lastIndex = at;
    return pattern.exec(this.text)?.[0] ?? "";
  }

  /** The column of the block collection on the line of `at`. One may start after the colon of an explicit key. */
  indent(at: number): number {
    return this.match(/ *(?:: +)?/y, this.lineStart(at)).length;
  }

  /** The first place from `at` on that is neither space nor a comment. */
  skipGap(at: number): number {
    return at + this.match(/(?:[ \t\r\n]|#[^\n]*)*/y, at).length;
  }

  /** Where the colon of a pair stands. An explicit key (`? name`) has it on a later line, and may have none. */
  colonOf({ key, value }: ParsedPair): number | undefined {
    return value ? this.skipGap(key.range[1]) : undefined;
  }

  /** Just after the last character that belongs to a node. The parser's own end includes later comments. */
  end(node: ParsedNode): number {
    if (isMap(node) && !node.flow && node.items.length > 0) {
      return this.pairEnd(node.items.at(-1) as ParsedPair);
    }
    if (isSeq(node) && !node.flow && node.items.length > 0) return this.end(node.items.at(-1) as ParsedNode);
    let end = node.range[1];
    while (/[ \t\r\n]/.test(this.text[end - 1] ?? "")) end--;
    return end;
  }

  pairEnd({ key, value }: ParsedPair): number {
    return this.end(value ?? key);
  }

  /** The end of the line of `at`, or of the comments under it that are indented past `column`. */
  endWithComments(at: number, column: number): number {
    const end = this.lineEnd(at);
    return (
      end + this.match(new RegExp(`(?:(?:[ \\t]*\\r?\\n)+ {${column + 1},}#[^\\r\\n]*)*`, "y"), end).length
    );
  }

  /** The line end before the line of `at`, or before the comments directly over it. */
  startWithComments(at: number): number {
    let end = this.lineAbove(at);
    while (end > 0 && this.match(/ *#/y, this.lineStart(end))) end = this.lineAbove(end);
    return end;
  }

  /** The comment on the first line of a pair in a block mapping, or else on its last, with the space before it. */
  commentOf(pair: ParsedPair): string {
    const header = this.match(/[ \t]*:(?:[ \t]+[&!|>]\S*)*[ \t]+#[^\r\n]*/y, pair.key.range[1]);
    return /[ \t]+#.*/s.exec(header)?.[0] ?? this.match(/[ \t]+#[^\r\n]*/y, this.pairEnd(pair));
  }

  /** `text` has `\n` for the file's line end. */
  splice(from: number, to: number, text = ""): void {
    this.#splices.push({ from, to, text });
  }

  toString(): string {
    const lineEnd = /\r\n?|\n/.exec(this.#original)?.[0] ?? "\n";
    const parts: string[] = [];
    let at = 0;
    for (const { from, to, text } of this.#splices.toSorted((a, b) => a.from - b.from || a.to - b.to)) {
      parts.push(this.#original.slice(at, from), text.replaceAll("\n", lineEnd));
      at = Math.max(at, to);
    }
    return parts.join("") + this.#original.slice(at);
  }
}
