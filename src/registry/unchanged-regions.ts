import type { ListedRegion } from "./read-regions.js";

/** The offsets of each region's lines in a file, by its id. */
export type RegionSpans = ReadonlyMap<string, { readonly start: number; readonly end: number }>;

/** An earlier version of a file. */
export interface EarlierVersion {
  readonly text: string;
  readonly regions: readonly ListedRegion[];
  /** Only of the regions that had no problem, since one that is skipped would not report it again. */
  readonly spans: RegionSpans;
}

/** Finds the regions whose lines are the same as in an earlier version of a file, so that they are not parsed. */
export class UnchangedRegions {
  /** For the comparison with the next version. */
  readonly spans = new Map<string, { start: number; end: number }>();
  /** The regions that were skipped, by the offset at which their names now stand. */
  readonly skipped = new Map<number, ListedRegion>();
  readonly #text: string;
  readonly #earlier: EarlierVersion | undefined;
  readonly #earlierRegions: ReadonlyMap<string, ListedRegion>;

  constructor(text: string, earlier: EarlierVersion | undefined) {
    this.#text = text;
    this.#earlier = earlier;
    this.#earlierRegions = new Map(earlier?.regions.map((region) => [region.id, region]));
  }

  /** Is told where each region stands, and says whether to skip it. */
  skip(id: string, offset: number, start: number, end: number): boolean {
    this.spans.set(id, { start, end });
    const span = this.#earlier?.spans.get(id);
    const region = this.#earlierRegions.get(id);
    const lines = this.#text.slice(start, end);
    if (!span || !region || this.#earlier?.text.slice(span.start, span.end) !== lines) return false;
    // An anchor may be needed elsewhere, and an alias may have changed its meaning.
    if (lines.includes("&") || lines.includes("*")) return false;
    this.skipped.set(offset, { ...region, offset });
    return true;
  }
}
