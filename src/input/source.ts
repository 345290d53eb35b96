import { closest, distance } from "fastest-levenshtein";
import type { LineCounter } from "yaml";
import type { z } from "zod";
import { printable, quoted, RegionError } from "../error.js";
import { parseYaml } from "./yaml.js";
import { YamlFault } from "./yaml-faults.js";
import { isList, isMapping, type Located, resolveYaml } from "./yaml-value.js";

const MAX_PROBLEMS = 1000;

/** The fields of a mapping, each with the schema that reads it. */
export type Shape = Readonly<Record<string, z.ZodType>>;

/** A field is absent if it was left out, or if it was wrong and has been reported. */
export type Fields<S extends Shape> = { [Name in keyof S]?: z.output<S[Name]> };

/**
 * A YAML file being read. Readers go on past a mistake, and {@link Source.finish} throws all of them
 * at once, each as `file:line:column: what is wrong, and how to mend it`.
 */
export class Source {
  readonly root: Located;
  readonly #name: string;
  readonly #lines: LineCounter;
  readonly #problems: Array<{ offset: number; message: string }> = [];
  #firstUnlisted: number | undefined;

  /** Throws at once if the text is empty or is not YAML, as nothing more can be said of it. */
  constructor(name: string, text: string) {
    const { document, faults, lines } = parseYaml(text);
    this.#name = printable(name);
    this.#lines = lines;
    for (const { offset, message } of faults) this.report(offset, message);
    this.finish();
    if (!document?.contents) throw this.#error(0, "the file is empty");
    try {
      this.root = resolveYaml(document.contents, this.report.bind(this), this.lineOf.bind(this));
    } catch (error) {
      throw error instanceof YamlFault ? this.#error(error.offset, error.message) : error;
    }
  }

  lineOf(offset: number): number {
    return this.#lines.linePos(offset).line;
  }

  describe(offset: number, message: string): string {
    const { line, col } = this.#lines.linePos(offset);
    return `${this.#name}:${line}:${col}: ${message}`;
  }

  report(offset: number, message: string): void {
    if (this.#problems.length < MAX_PROBLEMS) this.#problems.push({ offset, message });
    else this.#firstUnlisted ??= offset;
  }

  /** Runs `read`, and reports at `offset` the RegionError that it may throw. */
  attempt<T>(offset: number, read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof RegionError)) throw error;
      this.report(offset, error.message);
      return undefined;
    }
  }

  /** The pairs of a mapping. One that is absent or left empty has none. */
  mapping(node: Located | undefined, what: string): ReadonlyMap<string, Located> {
    if (isMapping(node?.value)) return node.value;
    if (node && node.value !== null) {
      this.report(node.offset, `${what} must be a mapping of "name: value" lines`);
    }
    return new Map();
  }

  /** The items of a list. A lone value counts as a list of one. */
  list(node: Located | undefined): readonly Located[] {
    if (!node || node.value === null) return [];
    return isList(node.value) ? node.value : [node];
  }

  /** Reads a scalar, or a list of scalars. */
  value<T>(node: Located, name: string, schema: z.ZodType<T>): T | undefined {
    const items = isList(node.value) ? node.value : undefined;
    const result = schema.safeParse(items ? items.map((item) => item.value) : node.value);
    for (const { path, message } of result.error?.issues ?? []) {
      this.report((items?.[Number(path[0])] ?? node).offset, `${name} ${message}`);
    }
    return result.data;
  }

  /**
   * Reads the fields that `shape` lists. `nested` names further keys, which the caller reads with
   * {@link child}; any other key is an error.
   */
  fields<S extends Shape>(
    node: Located | undefined,
    what: string,
    shape: S,
    nested: readonly string[] = [],
  ): Fields<S> {
    const fields: Record<string, unknown> = {};
    for (const [name, field] of this.mapping(node, what)) {
      const schema = Object.hasOwn(shape, name) ? shape[name] : undefined;
      if (schema) fields[name] = this.value(field, name, schema);
      else if (!nested.includes(name)) {
        const mend = suggest(name, [...Object.keys(shape), ...nested]);
        this.report(field.keyOffset, `unknown key ${quoted(name)} in ${what}; ${mend}`);
      }
    }
    return fields as Fields<S>;
  }

  /** Reports a required key that is not there. */
  require(node: Located, what: string, name: string, example: string): void {
    if (child(node, name) || !(node.value === null || isMapping(node.value))) return;
    this.report(node.keyOffset, `${what} has no ${name}; add "${name}: ${example}"`);
  }

  /** Throws every problem reported so far, in the order of the file. */
  finish(): void {
    const error = this.error();
    if (error) throw error;
  }

  /** What {@link finish} would throw. */
  error(): RegionError | undefined {
    if (this.#firstUnlisted === undefined) return this.#problems.length > 0 ? this.#error() : undefined;
    return this.#error(this.#firstUnlisted, `stopped after ${MAX_PROBLEMS} problems; fix those first`);
  }

  #error(offset = 0, message?: string): RegionError {
    const problems = this.#problems.toSorted((a, b) => a.offset - b.offset);
    if (message) problems.push({ offset, message });
    const lines = new Set(problems.map((problem) => this.describe(problem.offset, problem.message)));
    return new RegionError("invalid_file", [...lines].join("\n"));
  }
}

export function child(node: Located | undefined, name: string): Located | undefined {
  return isMapping(node?.value) ? node.value.get(name) : undefined;
}

/** A mend for a word that is not one of `known`. */
export function suggest(word: string, known: readonly string[]): string {
  if (/[^\S ]/.test(word)) return "it holds a tab or a non-breaking space, so retype it with plain spaces";
  const typed = word.slice(0, 64).toLowerCase();
  const nearest = known.find(
    (each) => each.length > 2 && typed.startsWith(each) && typed.length > each.length + 2,
  );
  const guess = closest(typed, known);
  if (guess !== undefined && distance(typed, guess) <= Math.max(2, guess.length / 4)) {
    return `did you mean "${guess}"?`;
  }
  return nearest ? `did you mean "${nearest}"?` : `use one of: ${known.join(", ")}`;
}
