import { type Alias, isAlias, isMap, isScalar, isSeq, type Pair, type ParsedNode } from "yaml";
import { textOf } from "../../yaml/value.js";
import { type Data, type DataMap, pairsOf, REPEAT_MARK } from "./patch.js";

export type ParsedPair = Pair<ParsedNode, ParsedNode | null>;

/** A place where an alias stands. `pair` is given if it is the value of a pair in a block mapping. */
export interface AliasUse {
  readonly alias: Alias.Parsed;
  readonly pair: ParsedPair | undefined;
}

/** Visits a node and all below it, children first, which is the order in which anchors become usable. */
export function walk(
  node: ParsedNode | null,
  visit: (node: ParsedNode, pair: ParsedPair | undefined) => void,
  pair?: ParsedPair,
): void {
  if (isSeq(node)) for (const item of node.items) walk(item, visit);
  if (isMap(node)) {
    for (const each of node.items) {
      walk(each.key, visit);
      walk(each.value, visit, node.flow ? undefined : each);
    }
  }
  if (node) visit(node, pair);
}

/** Finds the node of each alias and the aliases of each node. An alias without an anchor reads as empty. */
export class AnchorIndex {
  readonly #targets = new Map<ParsedNode, ParsedNode>();
  readonly #uses = new Map<ParsedNode, AliasUse[]>();
  readonly #repeatedKeys = new Map<ParsedPair, string>();

  constructor(root: ParsedNode) {
    const anchors = new Map<string, ParsedNode>();
    walk(root, (node, pair) => {
      const target = isAlias(node) ? anchors.get(node.source) : undefined;
      if (isAlias(node) && target) {
        this.#targets.set(node, target);
        this.#uses.get(target)?.push({ alias: node, pair });
      } else if (node.anchor) {
        anchors.set(node.anchor, node);
        this.#uses.set(node, []);
      }
      if (isMap(node)) this.#markRepeatedKeys(node.items);
    });
  }

  /** The node itself, unless it is an alias. */
  target(node: ParsedNode): ParsedNode {
    return this.#targets.get(node) ?? node;
  }

  uses(node: ParsedNode): readonly AliasUse[] {
    return this.#uses.get(node) ?? [];
  }

  /** A pair's key, with {@link REPEAT_MARK} if an earlier pair of its mapping has the same one. */
  nameOf(pair: ParsedPair): string {
    const node = this.target(pair.key);
    return this.#repeatedKeys.get(pair) ?? (isScalar(node) ? String(node.value) : "");
  }

  /** What the merge keys among `pairs` supply. A text on which two disagree reads as empty, so an edit sets it. */
  inherited(pairs: readonly ParsedPair[]): DataMap {
    const inherited: DataMap = new Map();
    for (const { value } of pairs.filter((pair) => this.nameOf(pair) === "<<")) {
      const supplied: DataMap = new Map();
      for (const [name, data] of [this.dataOf(value)].flat().flatMap((each) => [...pairsOf(each)])) {
        if (!supplied.has(name)) supplied.set(name, data);
      }
      for (const [name, data] of supplied) {
        if (!inherited.has(name)) inherited.set(name, data);
        else if (typeof data === "string" && data !== inherited.get(name)) inherited.set(name, null);
      }
    }
    return inherited;
  }

  dataOf(written: ParsedNode | null): Data {
    const node = written && this.target(written);
    if (isSeq(node)) return node.items.map((item) => this.dataOf(item));
    if (isMap(node)) {
      const pairs = this.inherited(node.items);
      for (const pair of node.items) pairs.set(this.nameOf(pair), this.dataOf(pair.value));
      pairs.delete("<<");
      return pairs;
    }
    return isScalar(node) ? textOf(node) : null;
  }

  #markRepeatedKeys(pairs: readonly ParsedPair[]): void {
    const counts = new Map<string, number>();
    for (const pair of pairs) {
      const name = this.nameOf(pair);
      const count = (counts.get(name) ?? 0) + 1;
      counts.set(name, count);
      if (count > 1 && name !== "<<") this.#repeatedKeys.set(pair, `${name}${REPEAT_MARK}${count}`);
    }
  }
}
