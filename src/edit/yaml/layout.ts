import type { YAMLMap } from "yaml";
import type { ParsedPair } from "./anchors.js";
import { block, blockPair, inline, inlinePair, type Style, type Writable } from "./render.js";
import type { TextBuffer } from "./text-buffer.js";

/** A pair to be added. It brings its comment along if it is being moved. */
export interface NewPair {
  readonly name: string;
  readonly value: Writable;
  readonly from?: ParsedPair;
}

/** How the pairs of one mapping change. */
export interface Rearrangement {
  readonly removed: ReadonlySet<ParsedPair>;
  readonly first: readonly NewPair[];
  readonly last: readonly NewPair[];
}

/** Turns a change into splices, for either a block mapping or a flow mapping. */
export interface Layout {
  /** Gives a pair another value, under an anchor if one is named. */
  rewrite(pair: ParsedPair, value: Writable, anchor?: string): void;
  rearrange(map: YAMLMap.Parsed, change: Rearrangement): void;
}

export function blockLayout(buffer: TextBuffer, style: Style): Layout {
  const commented = (text: string, pair: ParsedPair | undefined): string =>
    pair ? text.replace(/(?=\n)|$/, () => buffer.commentOf(pair)) : text;

  return {
    rewrite(pair, value, anchor) {
      const column = buffer.indent(pair.key.range[0]);
      const text = `:${anchor ? ` &${anchor}` : ""}${block(value, column, style)}`;
      const colon = buffer.colonOf(pair);
      const end = buffer.lineEnd(buffer.pairEnd(pair));
      if (colon === undefined) buffer.splice(end, end, `\n${" ".repeat(column)}${text}`);
      else buffer.splice(colon, end, commented(text, pair));
    },

    rearrange(map, { removed, first, last }) {
      const column = buffer.indent(map.range[0]);
      const add = (at: number, pairs: readonly NewPair[]): void => {
        for (const { name, value, from } of pairs) {
          buffer.splice(at, at, `\n${commented(blockPair(name, value, column, style), from)}`);
        }
      };
      // After an explicit key, the first pair may share the line of the colon. It then moves to a line of its own.
      const lineStart = buffer.lineStart(map.range[0]);
      const colon = buffer.match(/ *:(?= )/y, lineStart);
      const top = colon ? lineStart + colon.length : buffer.startWithComments(map.range[0]);
      add(top, first);
      if (colon && first.length > 0 && !map.items.slice(0, 1).some((pair) => removed.has(pair))) {
        buffer.splice(top, lineStart + column, `\n${" ".repeat(column)}`);
      }
      for (const pair of removed) {
        buffer.splice(
          Math.max(top, buffer.lineAbove(pair.key.range[0])),
          buffer.endWithComments(buffer.pairEnd(pair), column),
        );
      }
      add(buffer.endWithComments(buffer.end(map), column), last);
    },
  };
}

export function flowLayout(buffer: TextBuffer, style: Style): Layout {
  /** Comments between two pairs stay. */
  function dropComma(from: number, to: number): void {
    const gap = buffer.text.slice(from, to);
    const comma = buffer.skipGap(from);
    if (gap.includes("#")) buffer.splice(comma, comma + 1);
    else buffer.splice(from, to);
  }

  return {
    rewrite(pair, value) {
      buffer.splice(
        buffer.colonOf(pair) ?? pair.key.range[1],
        buffer.pairEnd(pair),
        `: ${inline(value, style)}`,
      );
    },

    /** At least one pair stays. */
    rearrange({ items, range }, { removed, first, last }) {
      // A pair starts before its key's own range does, with any "?", tag and anchor.
      const start = buffer.skipGap(range[0] + 1);
      const lineStart = buffer.lineStart(start);
      const comma = lineStart > range[0] ? `,\n${buffer.match(/[ \t]*/y, lineStart)}` : ", ";
      const lastKept = items.findLastIndex((pair) => !removed.has(pair));
      for (const { name, value } of first) {
        buffer.splice(start, start, inlinePair(name, value, style) + comma);
      }
      let end = start;
      for (const [index, pair] of items.entries()) {
        const previous = items[index - 1];
        const pairStart = previous ? buffer.skipGap(buffer.skipGap(end) + 1) : start;
        if (previous && (index > lastKept || removed.has(previous))) dropComma(end, pairStart);
        end = buffer.pairEnd(pair);
        if (removed.has(pair)) buffer.splice(pairStart, end);
      }
      for (const { name, value } of last) buffer.splice(end, end, comma + inlinePair(name, value, style));
    },
  };
}
