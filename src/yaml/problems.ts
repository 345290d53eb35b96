import { printable, RegionError } from "../error.js";
import type { Lines } from "./lines.js";
import { explainOddSpace } from "./odd-spaces.js";

const MAX_PROBLEMS = 1000;

export interface Problem {
  readonly offset: number;
  readonly message: string;
}

/** The problems of one file. Of very many, those nearest its start are kept, whatever the order of finding. */
export class Problems {
  readonly lines: Lines;
  /** How many were reported, kept or not. */
  count = 0;
  readonly #name: string;
  #kept: Problem[] = [];
  readonly #unreadable = new Map<number, string>();

  constructor(name: string, lines: Lines) {
    this.#name = name;
    this.lines = lines;
  }

  report(offset: number, message: string): void {
    this.count++;
    if (this.#kept.push({ offset, message }) > 4 * MAX_PROBLEMS) this.#kept = this.#first();
  }

  /** Reports a value that is read as empty. What readers then say about it would only mislead, and is dropped. */
  reportUnreadable(offset: number, message: string): void {
    this.report(offset, message);
    this.#unreadable.set(offset, message);
  }

  /** Takes over the problems that were found in the same text earlier. */
  addAll(other: Problems): this {
    this.count += other.count;
    this.#kept.push(...other.#kept);
    for (const [offset, message] of other.#unreadable) this.#unreadable.set(offset, message);
    return this;
  }

  /** `file:line:column`. */
  place(offset: number): string {
    return `${printable(this.#name)}:${this.lines.lineNumberAt(offset)}:${this.lines.columnNumberAt(offset)}`;
  }

  /** The problems in the order of the file, and one more than the limit if there are more. */
  list(): Array<{ place: string; message: string }> {
    return this.#first().map((problem) => {
      const { offset, message } = explainOddSpace(this.lines, problem);
      return { place: this.place(offset), message };
    });
  }

  #first(): Problem[] {
    const kept = this.#kept.filter(
      ({ offset, message }) => (this.#unreadable.get(offset) ?? message) === message,
    );
    const distinct = new Map(kept.map((problem) => [`${problem.offset} ${problem.message}`, problem]));
    return [...distinct.values()].sort((a, b) => a.offset - b.offset).slice(0, MAX_PROBLEMS + 1);
  }
}

/** One `invalid_file` error with a line for each problem of some files, each as `file:line:column: message`. */
export function errorOf(files: readonly Problems[]): RegionError {
  const lines = new Set<string>();
  for (const file of files) {
    for (const { place, message } of file.list()) {
      if (lines.size === MAX_PROBLEMS) {
        lines.add(`${place}: stopped after ${MAX_PROBLEMS} problems; fix those first`);
        return new RegionError("invalid_file", [...lines].join("\n"));
      }
      lines.add(`${place}: ${message}`);
    }
  }
  return new RegionError("invalid_file", [...lines].join("\n"));
}
