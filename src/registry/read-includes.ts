import { detached } from "../input/text.js";
import { child, type Source } from "../yaml/source.js";
import { isMapping, type Located, withDuplicates } from "../yaml/value.js";
import type { IncludeItem } from "./registry.js";
import { INCLUDE_ITEM } from "./shapes.js";
import { pairsOf, valuesOf } from "./stated.js";

const MAX_ITEMS = 1000;
const MAX_OWNED_PATTERNS = 1000;

/** An item of `include:`, and where it stands in the main file. */
export interface ListedInclude {
  readonly item: IncludeItem;
  readonly offset: number;
  readonly hasFault: boolean;
}

export const pathOf = (item: IncludeItem): string => (typeof item === "string" ? item : item.path);

/** An item with a mistake owns only the patterns that can be read. A misspelt `owns` must not give it every name. */
function readMapping(source: Source, node: Located): IncludeItem | undefined {
  const { path } = source.fields(node, "an item of include", INCLUDE_ITEM);
  source.require(node, "this item of include", "path", "teams/video.yaml");
  if (!path) return undefined;
  if (pairsOf([node]).length === 1) return detached(path);
  const given = child(node, "owns");
  const patterns = source.list(given);
  if (given?.value === null)
    source.report(given.keyOffset, "owns has no value; list some names, or write []");
  const tooMany = patterns[MAX_OWNED_PATTERNS];
  if (tooMany) source.report(tooMany.offset, `the limit is ${MAX_OWNED_PATTERNS} patterns in owns`);
  const owns = patterns
    .slice(0, MAX_OWNED_PATTERNS)
    .flatMap(({ value }) => INCLUDE_ITEM.owns.safeParse(value).data ?? []);
  return { path: detached(path), owns: owns.map(detached) };
}

function readItem(source: Source, node: Located): IncludeItem | undefined {
  const { value, offset } = node;
  if (isMapping(value)) return readMapping(source, node);
  if (typeof value === "string" && value.trim() !== "") return detached(value);
  source.report(
    offset,
    "an item of include must be a path, a glob or a mapping, for example { path: teams/video.yaml, owns: [video] }",
  );
  return undefined;
}

/** Reads the `include:` section of the main file. */
export function readIncludes(source: Source): ListedInclude[] {
  const nodes = valuesOf(withDuplicates(source.root), "include").flatMap((section) => {
    // A file that was cut short here would otherwise remove every included entry.
    if (section.value === null) {
      source.report(section.offset, "include has no value; list some files, or write []");
    }
    return source.list(section);
  });
  const tooMany = nodes[MAX_ITEMS];
  if (tooMany) source.report(tooMany.offset, `the limit is ${MAX_ITEMS} items in include; use a glob`);
  return nodes.slice(0, MAX_ITEMS).flatMap((node) => {
    const problemsBefore = source.problems.count;
    const item = readItem(source, node);
    return item ? { item, offset: node.offset, hasFault: source.problems.count > problemsBefore } : [];
  });
}
