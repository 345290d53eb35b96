import {
  type Alias,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  type ParsedNode,
  type Scalar,
  type YAMLMap,
} from "yaml";
import { quoted } from "../error.js";
import { MAX_YAML_DEPTH } from "./yaml.js";
import { YamlFault } from "./yaml-faults.js";

const MAX_ALIASED_VALUES = 2_000_000;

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

interface Anchored {
  readonly value: Value;
  /** How many values it holds once expanded. */
  readonly size: number;
}

const EMPTY = new Set(["", "~", "null", "Null", "NULL"]);

/** A scalar's text, or `null` if it is left empty. */
export function textOf({ type, value }: Scalar): string | null {
  const text = String(value ?? "");
  return type === "PLAIN" && EMPTY.has(text) ? null : text;
}

export function isMapping(value: Value | undefined): value is ReadonlyMap<string, Located> {
  return value instanceof Map;
}

export function isList(value: Value | undefined): value is readonly Located[] {
  return Array.isArray(value);
}

/**
 * Turns a syntax tree into values. `report` hears of each fault that leaves the rest readable; a
 * limit that is passed is thrown.
 */
export function resolveYaml(
  root: ParsedNode,
  report: (offset: number, message: string) => void,
  lineOf: (offset: number) => number,
): Located {
  const anchors = new Map<string, Anchored>();
  let count = 0;
  let aliased = 0;

  function follow(alias: Alias.Parsed): Value {
    const anchored = anchors.get(alias.source);
    if (!anchored) {
      throw new YamlFault(
        alias.range[0],
        `no anchor ${quoted(alias.source)} ends above this alias; define it first`,
      );
    }
    count += anchored.size;
    aliased += anchored.size;
    if (aliased > MAX_ALIASED_VALUES) {
      throw new YamlFault(alias.range[0], `aliases expand past the limit of ${MAX_ALIASED_VALUES} values`);
    }
    return anchored.value;
  }

  function mapping(node: YAMLMap.Parsed, depth: number): Value {
    const pairs = new Map<string, Located>();
    const merged: Located[] = [];
    for (const { key, value } of node.items) {
      const keyOffset = key.range[0];
      const resolvedKey = resolve(key, depth);
      const name = isScalar(key) ? String(key.value) : resolvedKey;
      const located = { value: resolve(value, depth), offset: value?.range[0] ?? keyOffset, keyOffset };
      const twin = typeof name === "string" ? pairs.get(name) : undefined;
      if (typeof name !== "string") report(keyOffset, "a key must be plain text");
      else if (name === "<<") merged.push(...(isList(located.value) ? located.value : [located]));
      else if (twin) {
        report(keyOffset, `${quoted(name)} is already given on line ${lineOf(twin.keyOffset)}; keep one`);
        twin.duplicates ??= [];
        twin.duplicates.push(located);
      } else pairs.set(name, located);
    }
    for (const { value, offset } of merged) {
      if (!isMapping(value)) report(offset, "<< merges mappings only; give it the alias of one");
      else for (const [name, located] of value) if (!pairs.has(name)) pairs.set(name, located);
    }
    return pairs;
  }

  function content(node: ParsedNode, depth: number): Value {
    const offset = node.range[0];
    if (depth > MAX_YAML_DEPTH) {
      throw new YamlFault(offset, `this is nested deeper than the limit of ${MAX_YAML_DEPTH} levels`);
    }
    if (isAlias(node)) return follow(node);
    if (isMap(node)) return mapping(node, depth + 1);
    if (isSeq(node)) return node.items.map((item) => locate(item, depth + 1));
    const text = textOf(node);
    if (text?.includes("\ufffd")) report(offset, "this text is not UTF-8; save the file as UTF-8");
    return text;
  }

  function resolve(node: ParsedNode | null, depth: number): Value {
    if (!node) return null;
    const before = count++;
    const value = content(node, depth);
    if (node.anchor) anchors.set(node.anchor, { value, size: count - before });
    return value;
  }

  function locate(node: ParsedNode, depth: number): Located {
    return { value: resolve(node, depth), offset: node.range[0], keyOffset: node.range[0] };
  }

  return locate(root, 0);
}
