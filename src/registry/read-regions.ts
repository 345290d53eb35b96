import { type FastParser, isDeferred } from "../input/fast-yaml/parser.js";
import { child, type Fields, type Source } from "../input/source.js";
import type { Steps } from "../input/steps.js";
import { detached } from "../input/text.js";
import { isMapping, type Located, withDuplicates } from "../input/yaml-value.js";
import { pairsOf, type Stated, statedIn, valuesOf } from "./partial.js";
import { KeyLister, type ListedKey } from "./read-keys.js";
import type { Capability, Lifetime } from "./registry.js";
import { CAPABILITY_KEYS, LIFETIME, REGION } from "./shapes.js";

export const MAX_ENTRIES = 150_000;

const KEY_FIELDS = Object.keys(CAPABILITY_KEYS);

/** A region as one file lists it. It depends on that file's text alone: no other file, and no clock. */
export interface ListedRegion {
  readonly id: string;
  /** Where its name stands. */
  readonly offset: number;
  readonly settings: Fields<typeof REGION>;
  readonly settingOffsets: Readonly<Record<string, number>>;
  readonly stated: Stated;
  readonly capabilities: readonly ListedCapability[];
}

/** A capability as a file lists it. */
export interface ListedCapability {
  /** Where its name stands. */
  readonly offset: number;
  /** Its keys are filled in only if `keys` is undefined. */
  readonly capability: Capability;
  /** Undefined if the file itself holds all of its keys, and they are valid. Offsets count from its name. */
  readonly keys: readonly ListedKey[] | undefined;
  /** Where its keys are given, counting from its name. */
  readonly keysOffset: number;
  /** Undefined unless it has a fault. */
  readonly stated: Stated | undefined;
  /** The offsets of its lines, or both 0 if the same lines might mean something else in a later version of the file. */
  readonly start: number;
  readonly end: number;
}

export interface ReadOptions {
  /** Parses the capabilities that were deferred. */
  readonly parser: FastParser | undefined;
  /** What an earlier version of the file held. */
  readonly previous: { readonly text: string; readonly regions: readonly ListedRegion[] } | undefined;
  /** Whether the registry is refused anyway, so that only what may be a revocation need be read. */
  readonly onlyRevocations: boolean;
}

export function lifetimeOf({
  active = true,
  exp,
  created,
  updated,
  generation,
}: Fields<typeof LIFETIME>): Lifetime {
  return generation ? { active, exp, created, updated, generation } : { active, exp, created, updated };
}

function regionsIn(root: Located): Array<[string, Located]> {
  return pairsOf(valuesOf(withDuplicates(root), "regions"));
}

export function countEntries(root: Located): number {
  const regions = regionsIn(root).map(([, region]) => region);
  const sizes = valuesOf(regions, "capabilities").map(({ value }) => (isMapping(value) ? value.size : 0));
  return sizes.reduce((sum, size) => sum + size, regions.length);
}

function readCapability(
  source: Source,
  lister: KeyLister | undefined,
  name: string,
  node: Located,
  problemsBefore: number,
): ListedCapability {
  const lifetime = lifetimeOf(source.fields(node, "a capability", LIFETIME, KEY_FIELDS));
  // An alias brings its duplicate keys along, and they were reported only where it was anchored.
  const hasDuplicates = isMapping(node.value) && pairsOf([node]).length > node.value.size;
  const listed = lister && !hasDuplicates ? lister.listOfCapability(name, node) : [];
  const keys = listed.map((each) => ("key" in each && "pem" in each.key ? each.key : undefined));
  const isComplete = keys.every((key) => key !== undefined);
  const isFaulty = hasDuplicates || source.problems.count > problemsBefore;
  return {
    offset: node.keyOffset,
    capability: { name: detached(name), ...lifetime, keys: isComplete ? keys : [] },
    keys: isComplete ? undefined : listed,
    keysOffset:
      (child(node, "publickey") ?? child(node, "publickey_file") ?? node).keyOffset - node.keyOffset,
    stated: isFaulty ? statedIn(node) : undefined,
    start: 0,
    end: 0,
  };
}

/** Reads the `regions:` section of one file. A capability whose lines have not changed is not read again. */
export function* readRegions(
  source: Source,
  { parser, previous, onlyRevocations }: ReadOptions,
): Steps<ListedRegion[]> {
  const { text } = source.problems.lines;
  const lister = onlyRevocations ? undefined : new KeyLister(source);
  const previousRegions = new Map(previous?.regions.map((region) => [region.id, region]));

  function read(name: string, node: Located, earlier: ListedCapability | undefined): ListedCapability {
    const problemsBefore = source.problems.count;
    if (!parser || !isDeferred(node)) return readCapability(source, lister, name, node, problemsBefore);
    const { start, end } = node;
    const lines = text.slice(start, end);
    if (onlyRevocations) {
      const mayRevoke = /active|exp|[*\\]/.test(lines);
      return readCapability(source, lister, name, mayRevoke ? parser.expand(node) : node, problemsBefore);
    }
    const isUnchanged = earlier && previous?.text.slice(earlier.start, earlier.end) === lines;
    const { capability, keys, keysOffset, stated } = isUnchanged
      ? earlier
      : readCapability(source, lister, name, parser.expand(node), problemsBefore);
    const isReusable = !stated && (isUnchanged || !lines.includes("*"));
    const offset = node.keyOffset;
    return {
      offset,
      capability,
      keys,
      keysOffset,
      stated,
      start: isReusable ? start : 0,
      end: isReusable ? end : 0,
    };
  }

  for (const section of valuesOf(withDuplicates(source.root), "regions")) source.mapping(section, "regions");
  const regions: ListedRegion[] = [];
  for (const [id, node] of regionsIn(source.root)) {
    const settings = source.fields(node, "a region", REGION, ["capabilities"]);
    if (settings.alias) settings.alias = detached(settings.alias);
    const sections = valuesOf([node], "capabilities");
    for (const section of sections) source.mapping(section, "capabilities");
    const earlier = new Map<string, ListedCapability>();
    for (const listed of previousRegions.get(id)?.capabilities ?? [])
      earlier.set(listed.capability.name, listed);
    const capabilities: ListedCapability[] = [];
    for (const [name, capability] of pairsOf(sections)) {
      if (capabilities.push(read(name, capability, earlier.get(name))) % 256 === 0) yield;
    }
    regions.push({
      id: detached(id),
      offset: node.keyOffset,
      settings,
      settingOffsets: Object.fromEntries(
        Object.keys(settings).map((name) => [name, child(node, name)?.keyOffset ?? 0]),
      ),
      stated: statedIn(node),
      capabilities,
    });
    yield;
  }
  return regions;
}
