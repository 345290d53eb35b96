/** The indentation of a line that is blank, or holds only a comment. */
export const NO_CONTENT = -1;

/** Whatever follows this many lines counts as one more, so that a file of line ends cannot fill the memory. */
export const MAX_LINES = 6_000_000;

const [TAB, LF, CR, SPACE, HASH] = [9, 10, 13, 32, 35];

/** A lone CR ends a line in YAML, though not in the library's parser. Every offset stays as it was. */
export function withoutLoneCr(text: string): string {
  return text.includes("\r") ? text.replace(/\r(?!\n)/g, "\n") : text;
}

/** Where the lines of a text start. Lines are counted from 0, except where a name says "number". */
export class Lines {
  readonly text: string;
  #starts: Int32Array | undefined;

  constructor(text: string) {
    this.text = withoutLoneCr(text);
  }

  get count(): number {
    return this.#index().length - 1;
  }

  /** The line after the last one starts at the end of the text. */
  start(line: number): number {
    return this.#index()[line] ?? this.text.length;
  }

  /** The number of spaces that a line starts with, or {@link NO_CONTENT}. */
  indent(line: number): number {
    const { text } = this;
    const start = this.start(line);
    let at = start;
    while (text.charCodeAt(at) === SPACE) at++;
    const spaces = at - start;
    while (text.charCodeAt(at) === SPACE || text.charCodeAt(at) === TAB) at++;
    const next = text.charCodeAt(at);
    return next === LF || next === CR || next === HASH || at === text.length ? NO_CONTENT : spaces;
  }

  lineAt(offset: number): number {
    let [low, high] = [0, this.count - 1];
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if (this.start(middle) <= offset) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  lineNumberAt(offset: number): number {
    return this.lineAt(offset) + 1;
  }

  columnNumberAt(offset: number): number {
    return offset - this.start(this.lineAt(offset)) + 1;
  }

  #index(): Int32Array {
    if (this.#starts) return this.#starts;
    const { text } = this;
    let starts = new Int32Array(64 + (text.length >>> 5));
    let count = 1;
    for (let at = text.indexOf("\n"); at >= 0 && count <= MAX_LINES; at = text.indexOf("\n", at + 1)) {
      if (count + 1 === starts.length) {
        const larger = new Int32Array(Math.min(2 * starts.length, text.length + 3));
        larger.set(starts);
        starts = larger;
      }
      starts[count++] = at + 1;
    }
    starts[count] = text.length;
    this.#starts = starts.subarray(0, count + 1);
    return this.#starts;
  }
}
