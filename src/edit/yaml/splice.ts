import { isAlias, isMap, isSeq, type ParsedNode, type YAMLMap } from "yaml";
import { AnchorIndex, type ParsedPair, walk } from "./anchors.js";
import { blockLayout, flowLayout, type Layout, type NewPair } from "./layout.js";
import { type Data, type Patch, patched, same } from "./patch.js";
import { blockItem, inline, type Style, type Writable } from "./render.js";
import { TextBuffer } from "./text-buffer.js";

// A patch becomes a few splices in the text, so everything else stays as it was typed.
//
// Sharing is the hard part. Where the patch meets an alias, the alias becomes a merge key with the
// changes beside it, or a copy if something has to go. Where it meets an anchor, or deletes one, the
// first alias that is left takes over the anchor and its old value, and later aliases find it there.

/** These stand above the key, so that a file which is cut short cannot lose them and keep the key. */
const RESTRICTING_FIELDS = new Set(["active", "exp"]);
const GRANTING_FIELDS = new Set(["publickey", "publickey_file", "capabilities"]);

type Change = NonNullable<ReturnType<Patch["get"]>>;

const isShort = (value: Writable): boolean => typeof value === "string" && !value.includes("\n");

class Splicer {
  readonly #buffer: TextBuffer;
  readonly #anchors: AnchorIndex;
  readonly #style: Style;
  readonly #block: Layout;
  readonly #flow: Layout;
  /** Anchored nodes that the patch changes or deletes, and aliases that it deletes. */
  readonly #invalidated = new Set<ParsedNode>();

  constructor(buffer: TextBuffer, root: ParsedNode, style: Style) {
    this.#buffer = buffer;
    this.#anchors = new AnchorIndex(root);
    this.#style = style;
    this.#block = blockLayout(buffer, style);
    this.#flow = flowLayout(buffer, style);
  }

  patchMap(map: YAMLMap.Parsed, patch: Patch): void {
    const layout = map.flow ? this.#flow : this.#block;
    const inherited = this.#anchors.inherited(map.items);
    // YAML cannot unset a merged pair. To remove one, the merge key is replaced by the other pairs.
    const unmerge = [...inherited.keys()].some((name) => patch.has(name) && patch.get(name) === undefined);
    const own = new Set<string>();
    const removed = new Set<ParsedPair>();
    const added: NewPair[] = [];
    let belowKey = false;

    for (const pair of map.items) {
      const name = this.#anchors.nameOf(pair);
      const change = patch.get(name);
      const moves = belowKey && RESTRICTING_FIELDS.has(name) && typeof change === "string" && !map.flow;
      if (moves) added.push({ name, value: change, from: pair });
      if (moves || (name === "<<" ? unmerge : patch.has(name) && change === undefined)) {
        removed.add(pair);
        this.#invalidate(pair.key, pair.value);
      } else if (change !== undefined) this.#patchPair(pair, change, layout);
      belowKey ||= GRANTING_FIELDS.has(name);
      own.add(name);
    }
    for (const name of new Set([...(unmerge ? inherited.keys() : []), ...patch.keys()])) {
      const change = patch.get(name);
      if (own.has(name) || (patch.has(name) && change === undefined)) continue;
      const old = inherited.get(name) ?? null;
      added.push({ name, value: change === undefined ? old : patched(old, change) });
    }
    const goesFirst = ({ name, value }: NewPair): boolean => isShort(value) && !GRANTING_FIELDS.has(name);
    layout.rearrange(map, {
      removed,
      first: added.filter(goesFirst),
      last: added.filter((each) => !goesFirst(each)),
    });
  }

  /** Moves each invalidated anchor, with its old value, to the first of its aliases that remains. */
  moveAnchors(): void {
    for (const node of this.#invalidated) {
      const successor = this.#anchors.uses(node).find(({ alias }) => !this.#invalidated.has(alias));
      if (!successor) continue;
      const { alias, pair } = successor;
      const value = this.#anchors.dataOf(node);
      const anchor = this.#anchors.uses(node).at(-1) === successor ? undefined : alias.source;
      if (pair) this.#block.rewrite(pair, value, anchor);
      else {
        const text = `${anchor ? `&${anchor} ` : ""}${inline(value, this.#style)}`;
        this.#buffer.splice(alias.range[0], alias.range[1], text);
      }
    }
  }

  #patchPair(pair: ParsedPair, change: Change, layout: Layout): void {
    const node = pair.value;
    if (change instanceof Map && isMap(node) && this.#keepsItsForm(node, change)) {
      this.#dropAnchor(pair, node);
      this.patchMap(node, change);
    } else if (!(Array.isArray(change) && (this.#append(node, change) || this.#shorten(node, change)))) {
      layout.rewrite(pair, this.#newValue(node, change));
    }
  }

  /** A flow mapping that loses all of its pairs is written again, in block style where that is possible. */
  #keepsItsForm(map: YAMLMap.Parsed, patch: Patch): boolean {
    const goes = (name: string): boolean => patch.has(name) && patch.get(name) === undefined;
    const unmerge = [...this.#anchors.inherited(map.items).keys()].some(goes);
    const names = map.items.map((pair) => this.#anchors.nameOf(pair));
    return !map.flow || names.some((name) => (name === "<<" ? !unmerge : !goes(name)));
  }

  #newValue(node: ParsedNode | null, change: Change): Writable {
    const value = patched(this.#anchors.dataOf(node), change);
    const target = node && this.#anchors.target(node);
    const merges = isAlias(node) && isMap(target) && !this.#invalidated.has(target);
    if (
      !merges ||
      !(change instanceof Map && value instanceof Map) ||
      [...change.values()].includes(undefined)
    ) {
      this.#invalidate(node);
      if (!(value instanceof Map)) return value;
      return new Map(
        [...value].sort(([a], [b]) => Number(GRANTING_FIELDS.has(a)) - Number(GRANTING_FIELDS.has(b))),
      );
    }
    const changed = [...value].filter(([name]) => change.has(name));
    return new Map<string, Writable>([
      ...changed.filter(([, each]) => isShort(each)),
      ["<<", node],
      ...changed.filter(([, each]) => !isShort(each)),
    ]);
  }

  /** A list that only grows keeps its lines. */
  #append(node: ParsedNode | null, items: Data[]): boolean {
    if (!isSeq(node) || node.flow || node.anchor) return false;
    if (!same(this.#anchors.dataOf(node), items.slice(0, node.items.length))) return false;
    const column = this.#buffer.indent(node.range[0]);
    const at = this.#buffer.endWithComments(this.#buffer.end(node), column);
    for (const item of items.slice(node.items.length)) {
      this.#buffer.splice(at, at, `\n${blockItem(item, column, this.#style)}`);
    }
    return true;
  }

  /** So does a list that only loses items. Each takes the comments over and beside it along. */
  #shorten(node: ParsedNode | null, items: Data[]): boolean {
    if (!isSeq(node) || node.flow || node.anchor || items.length === 0) return false;
    let kept = 0;
    const dropped = node.items.filter((item) => {
      const stays = same(this.#anchors.dataOf(item), items[kept]);
      kept += Number(stays);
      return !stays;
    });
    const startsItsLine = ({ range }: ParsedNode): boolean =>
      this.#buffer.match(/ *- /y, this.#buffer.lineStart(range[0])) !== "";
    if (kept < items.length || !dropped.every(startsItsLine)) return false;
    for (const item of dropped) {
      this.#invalidate(item);
      this.#buffer.splice(
        this.#buffer.startWithComments(item.range[0]),
        this.#buffer.lineEnd(this.#buffer.end(item)),
      );
    }
    return true;
  }

  #dropAnchor({ key }: ParsedPair, node: ParsedNode): void {
    if (this.#anchors.uses(node).length === 0) return;
    this.#invalidated.add(node);
    const before = this.#buffer.match(/(?:[^&#]|#[^\n]*)*/y, key.range[1]);
    const at = key.range[1] + before.length;
    const anchor = this.#buffer.match(/&[^\s{]+ */y, at);
    const endsLine = this.#buffer.lineEnd(at) === at + anchor.length;
    this.#buffer.splice(endsLine && before.endsWith(" ") ? at - 1 : at, at + anchor.length);
  }

  #invalidate(...nodes: Array<ParsedNode | null>): void {
    for (const node of nodes) {
      walk(node, (each) => {
        if (isAlias(each) || each.anchor) this.#invalidated.add(each);
      });
    }
  }
}

/** The text with the patch made in it. The caller must check that the result has the intended content. */
export function splice(text: string, root: YAMLMap.Parsed, patch: Patch, literal: boolean): string {
  const buffer = new TextBuffer(text);
  const nested = root.items.map(({ value }) => value).find((value) => isMap(value) && !value.flow);
  const step = nested ? buffer.indent(nested.range[0]) - buffer.indent(root.range[0]) : 2;
  const json = buffer.match(/\{\s*"/y, root.range[0]) !== "";
  const splicer = new Splicer(buffer, root, { step, literal, json });
  splicer.patchMap(root, patch);
  splicer.moveAnchors();
  return buffer.toString();
}
