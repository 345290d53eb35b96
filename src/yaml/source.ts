import { closest, distance } from "fastest-levenshtein";
import type { z } from "zod";
import { quoted, RegionError } from "../error.js";
import { mergeConflictIn, withLikelyCauses, YamlFault } from "./faults.js";
import { Lines } from "./lines.js";
import { parseYaml } from "./parse.js";
import { errorOf, Problems } from "./problems.js";
import { isList, isMapping, type Located, Resolver } from "./value.js";

/**
 * Parses the text that `problems` is about with the `yaml` library. The result is undefined if the text
 * is empty or is not YAML. Any further documents are reported, and become the root's duplicates.
 */
export function parseWhole(problems: Problems): Located | undefined {
  const { lines } = problems;
  try {
    const conflict = mergeConflictIn(lines);
    if (conflict) throw conflict;
    const { document, faults, extraDocuments } = parseYaml(lines.text);
    const isReadable = faults.length === 0 || extraDocuments.length > 0;
    for (const { offset, message } of isReadable ? faults : withLikelyCauses(faults, lines)) {
      problems.report(offset, message);
    }
    if (!isReadable) return undefined;
    if (!document?.contents) throw new YamlFault(0, "the file is empty");
    const resolver = new Resolver(problems);
    const root = resolver.locate(document.contents);
    const duplicates = extraDocuments.flatMap(({ contents }) => (contents ? resolver.locate(contents) : []));
    return duplicates.length > 0 ? { ...root, duplicates } : root;
  } catch (error) {
    if (!(error instanceof YamlFault)) throw error;
    problems.report(error.offset, error.message);
    return undefined;
  }
}

/** The fields of a mapping, each with the schema that reads it. */
export type Shape = Readonly<Record<string, z.ZodType>>;

/** A field is absent if it was left out, or if it was wrong and has been reported. */
export type Fields<S extends Shape> = { [Name in keyof S]?: z.output<S[Name]> };

/**
 * A YAML file being read. Readers go on past a mistake, and {@link Source.finish} throws all of them
 * at once, each as `file:line:column: what is wrong, and how to fix it`.
 */
export class Source {
  readonly root: Located;
  readonly problems: Problems;

  /** Throws at once if the text is empty or is not YAML, as nothing more can be said of it. */
  constructor(name: string, text: string);
  /** For a file that is parsed already. */
  constructor(problems: Problems, root: Located);
  constructor(file: string | Problems, content: string | Located) {
    this.problems = typeof file === "string" ? new Problems(file, new Lines(String(content))) : file;
    const root = typeof content === "string" ? parseWhole(this.problems) : content;
    if (!root) throw errorOf([this.problems]);
    this.root = root;
  }

  lineOf(offset: number): number {
    return this.problems.lines.lineNumberAt(offset);
  }

  report(offset: number, message: string): void {
    this.problems.report(offset, message);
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
        const advice = suggest(name, [...Object.keys(shape), ...nested]);
        this.report(field.keyOffset, `unknown key ${quoted(name)} in ${what}; ${advice}`);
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
    if (this.problems.count > 0) throw errorOf([this.problems]);
  }
}

export function child(node: Located | undefined, name: string): Located | undefined {
  return isMapping(node?.value) ? node.value.get(name) : undefined;
}

/** The one of `known` that a word is probably a misspelling of. */
export function likelyMeant(word: string, known: readonly string[]): string | undefined {
  const typed = word.slice(0, 64).toLowerCase();
  const guess = closest(typed, known);
  if (guess !== undefined && distance(typed, guess) <= Math.max(2, guess.length / 4)) return guess;
  return known.find((each) => each.length > 2 && typed.startsWith(each) && typed.length > each.length + 2);
}

/** What to write in place of a word that is not one of `known`. */
export function suggest(word: string, known: readonly string[]): string {
  if (/[^\S ]/.test(word)) return "it holds a tab or a non-breaking space, so retype it with plain spaces";
  const meant = likelyMeant(word, known);
  return meant ? `did you mean "${meant}"?` : `use one of: ${known.join(", ")}`;
}
