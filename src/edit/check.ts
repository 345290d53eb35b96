import { resolve } from "node:path";
import type { RegionError } from "../error.js";
import { type LoadResult, RegistryLoader } from "../registry/load.js";
import type { Registry } from "../registry/registry.js";
import { withoutEscapes } from "./encoding.js";
import { isPlaceholder } from "./excerpt.js";
import { NO_REGIONS, type RegistryFile, type RegistryFiles } from "./registry-files.js";

/** What the loader makes of a registry's files. */
export interface Checked {
  /** Of a large registry, only what its excerpts hold. */
  readonly registry: Registry | undefined;
  readonly error: RegionError | undefined;
}

function withoutPlaceholders(registry: Registry): Registry {
  const regions = registry.regions.map((region) => ({
    ...region,
    capabilities: region.capabilities.filter(({ owner }) => !isPlaceholder(owner)),
  }));
  return { ...registry, regions };
}

/** Loads a registry from its excerpts, with the `edited` ones in place of those that were read. */
export function check(files: RegistryFiles, edited: ReadonlyMap<RegistryFile, string>, now: number): Checked {
  function load(alignLines: boolean): LoadResult {
    const texts = new Map(files.skipped.map((path) => [resolve(path), NO_REGIONS]));
    for (const file of new Set([...files.all, ...edited.keys()])) {
      const text = edited.get(file) ?? file.excerpt.text;
      texts.set(resolve(file.path), withoutEscapes(alignLines ? file.excerpt.alignLines(text) : text));
    }
    return new RegistryLoader(files.main.path, { now: () => now, texts }).load();
  }

  // The blank lines that align an excerpt take time to parse, and only the report of a fault needs them.
  let result = load(false);
  if (result.error && files.all.some(({ excerpt }) => excerpt.omitted.length > 0)) result = load(true);
  return { registry: result.registry && withoutPlaceholders(result.registry), error: result.error };
}
