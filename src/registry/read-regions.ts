import type { Steps } from "../input/steps.js";
import { detached } from "../input/text.js";
import { type FastParser, isDeferred } from "../yaml/fast/parser.js";
import { child, type Fields, type Source } from "../yaml/source.js";
import { isMapping, type Located, withDuplicates } from "../yaml/value.js";
import { pairsOf, type StatedLifetime, statedIn, valuesOf } from "./partial.js";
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
  /** These count from its name, so that the region can move in the file. */
  readonly settingOffsets: Readonly<Record<string, number>>;
  readonly stated: StatedLifetime;
  readonly capabilities: readonly ListedCapability[];
}

/** A capability as a file lists it. */
export interface ListedCapability {
  /** Where its name stands, counting from its region's name, as `start` and `end` do. */
  readonly offset: number;
  /** Its keys are filled in only if `keys` is undefined. */
  readonly capability: Capability;
  /** Undefined if the file itself holds all of its keys, and they are valid. Offsets count from its name. */
  readonly keys: readonly ListedKey[] | undefined;
  /** Where its keys are given, counting from its name. */
  readonly keysOffset: number;
  /** Undefined unless it has a fault. */
  readonly stated: StatedLifetime | undefined;
  /** The offsets of its lines, or both 0 if the same lines might mean something else in a later version of the file. */
  readonly start: number;
  readonly end: number;
}

export interface ReadOptions {
  /** Parses the capabilities that were deferred. */
  readonly parser: FastParser | undefined;
  /** What an earlier version of the file held. */
  readonly previous: { readonly text: string; readonly regions: readonly ListedRegion[] } | undefined;
  /** The regions that the parser skipped as unchanged, by offset. */
  readonly skipped: ReadonlyMap<number, ListedRegion>;
  /** Whether the registry is refused anyway, so that only what may be a revocation need be read. */
  readonly onlyRevocations: boolean;
}

interface Earlier {
  readonly listed: ListedCapability;
  readonly lines: string;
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
): Omit<ListedCapability, "offset" | "start" | "end"> {
  const lifetime = lifetimeOf(source.fields(node, "a capability", LIFETIME, KEY_FIELDS));
  // An alias brings its duplicate keys along, and they were reported only where it was anchored.
  const hasDuplicates = isMapping(node.value) && pairsOf([node]).length > node.value.size;
  const listed = lister && !hasDuplicates ? lister.listOfCapability(name, node) : [];
  const keys = listed.map((each) => ("key" in each && "pem" in each.key ? each.key : undefined));
  const isComplete = keys.every((key) => key !== undefined);
  const isFaulty = hasDuplicates || source.problems.count > problemsBefore;
  return {
    capability: { name: detached(name), ...lifetime, keys: isComplete ? keys : [] },
    keys: isComplete ? undefined : listed,
    keysOffset:
      (child(node, "publickey") ?? child(node, "publickey_file") ?? node).keyOffset - node.keyOffset,
    stated: isFaulty ? statedIn(node) : undefined,
  };
}

/** Reads the `regions:` section of one file. A capability whose lines have not changed is not read again. */
export function* readRegions(
  source: Source,
  { parser, previous, skipped, onlyRevocations }: ReadOptions,
): Steps<ListedRegion[]> {
  const { text } = source.problems.lines;
  const lister = onlyRevocations ? undefined : new KeyLister(source);
  const previousRegions = new Map(previous?.regions.map((region) => [region.id, region]));

  /** `base` is the offset of the region's name, and `earlier` the capability of this name with its old lines. */
  function read(name: string, node: Located, base: number, earlier: Earlier | undefined): ListedCapability {
    const problemsBefore = source.problems.count;
    const deferred = parser && isDeferred(node) ? node : undefined;
    const lines = deferred && text.slice(deferred.start, deferred.end);
    let content: Omit<ListedCapability, "offset" | "start" | "end">;
    if (earlier && earlier.lines === lines && !onlyRevocations) content = earlier.listed;
    else {
      const isNeeded = !onlyRevocations || /active|exp|[*\\]/.test(lines ?? "");
      const expanded = deferred && isNeeded ? parser?.expand(deferred) : undefined;
      content = readCapability(source, lister, name, expanded ?? node, problemsBefore);
    }
    const { capability, keys, keysOffset, stated } = content;
    const isReusable = deferred && !stated && !lines?.includes("*");
    const [start, end] = isReusable ? [deferred.start - base, deferred.end - base] : [0, 0];
    return { offset: node.keyOffset - base, capability, keys, keysOffset, stated, start, end };
  }

  function* readCapabilities(id: string, region: Located): Steps<ListedCapability[]> {
    const sections = valuesOf([region], "capabilities");
    for (const section of sections) source.mapping(section, "capabilities");
    const before = previousRegions.get(id);
    const byName = new Map(before?.capabilities.map((listed) => [listed.capability.name, listed]));
    const capabilities: ListedCapability[] = [];
    for (const [name, node] of pairsOf(sections)) {
      const listed = byName.get(name);
      const earlier = listed &&
        before &&
        previous && {
          listed,
          lines: previous.text.slice(before.offset + listed.start, before.offset + listed.end),
        };
      if (capabilities.push(read(name, node, region.keyOffset, earlier)) % 256 === 0) yield;
    }
    return capabilities;
  }

  for (const section of valuesOf(withDuplicates(source.root), "regions")) source.mapping(section, "regions");
  const regions: ListedRegion[] = [];
  for (const [id, node] of regionsIn(source.root)) {
    const unchanged = node.value === null ? skipped.get(node.keyOffset) : undefined;
    if (unchanged) {
      regions.push(unchanged);
      continue;
    }
    const settings = source.fields(node, "a region", REGION, ["capabilities"]);
    if (settings.alias) settings.alias = detached(settings.alias);
    const capabilities = yield* readCapabilities(id, node);
    regions.push({
      id: detached(id),
      offset: node.keyOffset,
      settings,
      settingOffsets: Object.fromEntries(
        Object.keys(settings).map((name) => [name, (child(node, name) ?? node).keyOffset - node.keyOffset]),
      ),
      stated: statedIn(node),
      capabilities,
    });
    yield;
  }
  return regions;
}
