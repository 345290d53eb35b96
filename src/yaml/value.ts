import { isAlias, isMap, isScalar, isSeq, type ParsedNode, type Scalar, type YAMLMap } from "yaml";
import { quoted } from "../error.js";
import { SYNTAX_MESSAGES, YamlFault } from "./faults.js";
import { MAX_YAML_DEPTH, TOO_DEEP } from "./parse.js";

const MAX_ALIASED_VALUES = 2_000_000;

/** `!!int` and its kin only repeat what the field already knows. `!env` would be silently misread. */
const HARMLESS_TAG = /^(!|tag:yaml\.org,2002:(str|map|seq|int|float|bool|null|timestamp|merge))$/;

const NULL_TAG = "tag:yaml.org,2002:null";

/** A YAML value with anchors and merge keys resolved. `null` is a value left empty. */
export type Value = string | null | readonly Located[] | ReadonlyMap<string, Located>;

/** A value and where it stands. Through an alias, the same content may stand in several places. */
export interface Located {
  readonly value: Value;
  readonly offset: number;
  /** Where its key stands, if it is in a mapping. */
  readonly keyOffset: number;
  /** The later values of the same key in the same mapping. Each has been reported. */
  duplicates?: Located[];
}

export function withDuplicates(node: Located | undefined): Located[] {
  return node ? [node, ...(node.duplicates ?? [])] : [];
}

const EMPTY = new Set(["", "~", "null", "Null", "NULL"]);

/** The value of a scalar without quotes. */
export function plainValue(text: string): string | null {
  return text.length <= 4 && EMPTY.has(text) ? null : text;
}

/** A scalar's text, or `null` if it is left empty. */
export function textOf({ type, value, tag }: Scalar): string | null {
  const text = String(value ?? "");
  if (tag === NULL_TAG) return plainValue(text.trim());
  return type === "PLAIN" ? plainValue(text) : text;
}

export function isMapping(value: Value | undefined): value is ReadonlyMap<string, Located> {
  return value instanceof Map;
}

export function isList(value: Value | undefined): value is readonly Located[] {
  return Array.isArray(value);
}

function isSame(a: Value | undefined, b: Value | undefined): boolean {
  if (a === b) return true;
  if (isList(a) && isList(b)) {
    return a.length === b.length && a.every(({ value }, index) => isSame(value, b[index]?.value));
  }
  if (!isMapping(a) || !isMapping(b) || a.size !== b.size) return false;
  return [...a].every(([name, { value }]) => isSame(value, b.get(name)?.value));
}

/** Is told each fault that leaves the rest of the document readable. */
export interface Reporter {
  report(offset: number, message: string): void;
  /** For a value that is then read as empty. */
  reportUnreadable(offset: number, message: string): void;
  readonly lines: { lineNumberAt(offset: number): number };
}

interface Anchor {
  readonly value: Value;
  /** How many values it holds once expanded. */
  readonly size: number;
  /** Where the anchored value ends. */
  readonly end: number;
}

/** Gives anchors, aliases, merge keys and duplicate keys their meaning. Passing a limit throws a YamlFault. */
export class Resolver {
  /** How many values have been read, with aliases expanded. */
  count = 0;
  readonly #reporter: Reporter;
  readonly #anchors = new Map<string, Anchor[]>();
  #aliased = 0;

  constructor(reporter: Reporter) {
    this.#reporter = reporter;
  }

  /** `countBefore` is {@link count} as it was before the value was read. Anchors come in the order of their ends. */
  anchor(name: string, value: Value, countBefore: number, end: number): void {
    const anchors = this.#anchors.get(name) ?? [];
    this.#anchors.set(name, anchors);
    anchors.push({ value, size: this.count - countBefore, end });
  }

  /** A name may be anchored again, and parts of a file are read out of order, so the offset picks the anchor. */
  alias(name: string, offset: number): Value {
    const anchors = this.#anchors.get(name) ?? [];
    let [low, high] = [0, anchors.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((anchors[middle]?.end ?? Infinity) <= offset) low = middle + 1;
      else high = middle;
    }
    const anchor = anchors[low - 1];
    if (!anchor) {
      this.#reporter.reportUnreadable(
        offset,
        `no anchor ${quoted(name)} ends above this alias; define it first`,
      );
      return null;
    }
    this.count += anchor.size;
    this.#aliased += anchor.size;
    if (this.#aliased > MAX_ALIASED_VALUES) {
      throw new YamlFault(offset, `aliases expand past the limit of ${MAX_ALIASED_VALUES} values`);
    }
    return anchor.value;
  }

  /** Adds a pair to a mapping that is being read. {@link merge} completes the mapping. */
  add(pairs: Map<string, Located>, name: string, node: Located): void {
    const first = pairs.get(name);
    if (!first) return void pairs.set(name, node);
    first.duplicates ??= [];
    first.duplicates.push(node);
    if (name === "<<") return;
    const line = this.#reporter.lines.lineNumberAt(first.keyOffset);
    this.#reporter.report(node.keyOffset, `${quoted(name)} is already given on line ${line}; keep one`);
  }

  /**
   * YAML allows one merge key in a mapping. Of several, some tools let the first win and others the last, so
   * they are read only if that makes no difference. Where it does, the pair counts as given twice.
   */
  merge(pairs: Map<string, Located>): Value {
    const mergeKeys = withDuplicates(pairs.get("<<"));
    if (mergeKeys.length === 0) return pairs;
    pairs.delete("<<");
    const suppliers = new Map<string, Located>();
    for (const mergeKey of mergeKeys) {
      const supplied = new Set<string>();
      for (const { value, offset } of isList(mergeKey.value) ? mergeKey.value : [mergeKey]) {
        if (!isMapping(value)) {
          // Whatever was meant here would override the mappings after it, so those are not merged either.
          this.#reporter.report(offset, "<< merges mappings only; give it the alias of one");
          return pairs;
        }
        for (const [name, node] of value) {
          const [first, supplier] = [pairs.get(name), suppliers.get(name)];
          if (!first) {
            pairs.set(name, node);
            suppliers.set(name, mergeKey);
          } else if (supplier && !supplied.has(name) && !isSame(first.value, node.value)) {
            pairs.set(name, { ...first, duplicates: [...(first.duplicates ?? []), node] });
            const line = this.#reporter.lines.lineNumberAt(supplier.keyOffset);
            this.#reporter.report(
              mergeKey.keyOffset,
              `this << and the one on line ${line} disagree on ${quoted(name)}; write one, as in "<<: [*a, *b]", where the first wins`,
            );
          }
          supplied.add(name);
        }
      }
    }
    return pairs;
  }

  /** Reads a node of the library's syntax tree. `base` is where the text that it was parsed from starts. */
  locate(node: ParsedNode, depth = 0, base = 0): Located {
    const offset = base + node.range[0];
    return { value: this.#resolve(node, depth, base), offset, keyOffset: offset };
  }

  /** Adds the pairs of a mapping in the library's syntax tree. */
  addAll(pairs: Map<string, Located>, node: YAMLMap.Parsed, depth: number, base: number): void {
    for (const { key, value } of node.items) {
      const keyOffset = base + key.range[0];
      const resolvedKey = this.#resolve(key, depth, base);
      const name = isScalar(key) ? String(key.value) : resolvedKey;
      const offset = value ? base + value.range[0] : keyOffset;
      const located = { value: this.#resolve(value, depth, base), offset, keyOffset };
      if (typeof name === "string") this.add(pairs, name, located);
      else this.#reporter.report(keyOffset, "a key must be plain text");
    }
  }

  #resolve(node: ParsedNode | null, depth: number, base: number): Value {
    if (!node) return null;
    const countBefore = this.count++;
    let value = this.#content(node, depth, base);
    if (node.tag === NULL_TAG && value !== null) {
      this.#reporter.reportUnreadable(
        base + node.range[0],
        "!!null marks an empty value, and this is not one; remove the tag",
      );
      value = null;
    } else if (node.tag && !HARMLESS_TAG.test(node.tag)) {
      this.#reporter.reportUnreadable(base + node.range[0], SYNTAX_MESSAGES.TAG_RESOLVE_FAILED);
      value = null;
    }
    if (node.anchor) this.anchor(node.anchor, value, countBefore, base + node.range[1]);
    return value;
  }

  #content(node: ParsedNode, depth: number, base: number): Value {
    const offset = base + node.range[0];
    if (depth > MAX_YAML_DEPTH) throw new YamlFault(offset, TOO_DEEP);
    if (isAlias(node)) return this.alias(node.source, offset);
    if (isSeq(node)) return node.items.map((item) => this.locate(item, depth + 1, base));
    if (isMap(node)) {
      const pairs = new Map<string, Located>();
      this.addAll(pairs, node, depth + 1, base);
      return this.merge(pairs);
    }
    const text = textOf(node);
    if (text?.includes("\ufffd")) {
      this.#reporter.report(offset, "this text is not UTF-8; save the file as UTF-8");
    }
    return text;
  }
}

/** Turns a whole syntax tree into values. `report` is told each fault that leaves the rest readable. */
export function resolveYaml(
  root: ParsedNode,
  report: (offset: number, message: string) => void,
  lineNumberAt: (offset: number) => number,
): Located {
  return new Resolver({ report, reportUnreadable: report, lines: { lineNumberAt } }).locate(root);
}
