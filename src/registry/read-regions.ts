import type { Steps } from "../input/steps.js";
import { detached } from "../input/text.js";
import { type FastParser, isDeferred } from "../yaml/fast/parser.js";
import { child, type Fields, type Source } from "../yaml/source.js";
import { isMapping, type Located, withDuplicates } from "../yaml/value.js";
import { KeyLister, type ListedKey } from "./read-keys.js";
import type { Capability, Lifetime } from "./registry.js";
import { CAPABILITY, KEY_FIELDS, type LIFETIME, REGION } from "./shapes.js";
import { pairsOf, possibleSeam, type StatedLifetime, statedIn, valuesOf } from "./stated.js";

export const MAX_ENTRIES = 150_000;

const KNOWN_IN_CAPABILITY = new Set([...Object.keys(CAPABILITY), ...KEY_FIELDS]);
const KNOWN_IN_REGION = new Set([...Object.keys(REGION), "capabilities"]);

/** A region as one file lists it. It depends on that file's text alone: no other file, and no clock. */
export interface ListedRegion {
  readonly id: string;
  /** Where its name stands. */
  readonly offset: number;
  readonly settings: Fields<typeof REGION>;
  readonly settingOffsets: Readonly<Record<string, number>>;
  readonly stated: StatedLifetime;
  /** Whether it is no mapping, or may be two regions run together. Then it may hold another region's settings. */
  readonly isMisshapen: boolean;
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
  readonly stated: StatedLifetime | undefined;
  /** The offsets of its lines, or both 0 if the same lines might mean something else in a later version of the file. */
  readonly start: number;
  readonly end: number;
}

export interface ReadOptions {
  readonly path: string;
  /** Parses the capabilities that were deferred. */
  readonly parser: FastParser | undefined;
  /** What an earlier version of the file held. */
  readonly previous: { readonly text: string; readonly regions: readonly ListedRegion[] } | undefined;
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

function hasUnknownKey({ value }: Located, known: ReadonlySet<string>): boolean {
  return isMapping(value) && [...value.keys()].some((key) => !known.has(key));
}

function readCapability(
  source: Source,
  lister: KeyLister | undefined,
  { name, file }: { readonly name: string; readonly file: string },
  node: Located,
  problemsBefore: number,
): Omit<ListedCapability, "offset" | "start" | "end"> {
  const fields = source.fields(node, "a capability", CAPABILITY, KEY_FIELDS);
  // An alias brings its duplicate keys along, and they were reported only where it was anchored.
  const hasDuplicates = isMapping(node.value) && pairsOf([node]).length > node.value.size;
  const listed = lister && !hasDuplicates ? lister.listOfCapability(name, node) : [];
  // Other faults of keys do not count in a revoked entry, but this one leaves in doubt whose revocation it is.
  const keyFile = child(node, "publickey") && child(node, "publickey_file");
  const isInDoubt = keyFile && statedIn(node, false).active === true && fields.active === false;
  if (isInDoubt) {
    source.report(
      keyFile.keyOffset,
      "publickey and publickey_file are both given, so this may be two entries run together; keep one",
    );
  }
  const keys = listed.map((each) => ("key" in each && "pem" in each.key ? each.key : undefined));
  const isComplete = keys.every((key) => key !== undefined);
  const isFaulty = hasDuplicates || keyFile !== undefined || source.problems.count > problemsBefore;
  const capability = { name: detached(name), ...lifetimeOf(fields), keys: isComplete ? keys : [], file };
  // Text that is refused may have swallowed the line below it.
  const hasRefusedText = (): boolean =>
    ("owner" in fields && fields.owner === undefined) ||
    listed.some((each) => "key" in each && "hidesSetting" in each.key && each.key.hidesSetting);
  return {
    capability: fields.owner ? { ...capability, owner: detached(fields.owner) } : capability,
    keys: isComplete ? undefined : listed,
    keysOffset:
      (child(node, "publickey") ?? child(node, "publickey_file") ?? node).keyOffset - node.keyOffset,
    stated: isFaulty
      ? statedIn(node, hasUnknownKey(node, KNOWN_IN_CAPABILITY) || hasRefusedText())
      : undefined,
  };
}

/** Whether a region's mapping holds what could be a mistyped setting, or one that is indented too far. */
function hasUnknownText(region: Located, settings: Fields<typeof REGION>): boolean {
  const sections = valuesOf([region], "capabilities");
  return (
    hasUnknownKey(region, KNOWN_IN_REGION) ||
    ("alias" in settings && settings.alias === undefined) ||
    ["active", "exp"].some((key) => valuesOf(sections, key).some(({ value }) => typeof value === "string"))
  );
}

/** Reads the `regions:` section of one file. A capability whose lines have not changed is not read again. */
export function* readRegions(
  source: Source,
  { path, parser, previous, onlyRevocations }: ReadOptions,
): Steps<ListedRegion[]> {
  const { text } = source.problems.lines;
  const lister = onlyRevocations ? undefined : new KeyLister(source);
  const previousRegions = new Map(previous?.regions.map((region) => [region.id, region]));

  /** `earlier` is the capability of this name with its old lines. */
  function read(name: string, node: Located, earlier: Earlier | undefined): ListedCapability {
    const problemsBefore = source.problems.count;
    const deferred = parser && isDeferred(node) ? node : undefined;
    const lines = deferred && text.slice(deferred.start, deferred.end);
    let content: Omit<ListedCapability, "offset" | "start" | "end">;
    if (earlier && earlier.lines === lines && !onlyRevocations) content = earlier.listed;
    else {
      const isNeeded = !onlyRevocations || /active|exp|[*\\]/.test(lines ?? "");
      const expanded = deferred && isNeeded ? parser?.expand(deferred) : undefined;
      content = readCapability(source, lister, { name, file: path }, expanded ?? node, problemsBefore);
    }
    const { capability, keys, keysOffset, stated } = content;
    const isReusable = deferred && !stated && !lines?.includes("*");
    const [start, end] = isReusable ? [deferred.start, deferred.end] : [0, 0];
    return { offset: node.keyOffset, capability, keys, keysOffset, stated, start, end };
  }

  function* readCapabilities(id: string, region: Located): Steps<ListedCapability[]> {
    const sections = valuesOf([region], "capabilities");
    for (const section of sections) source.mapping(section, "capabilities");
    const before = previousRegions.get(id)?.capabilities;
    const byName = new Map(before?.map((listed) => [listed.capability.name, listed]));
    const capabilities: ListedCapability[] = [];
    for (const [name, node] of pairsOf(sections)) {
      const listed = byName.get(name);
      const earlier = listed && previous && { listed, lines: previous.text.slice(listed.start, listed.end) };
      if (capabilities.push(read(name, node, earlier)) % 256 === 0) yield;
    }
    return capabilities;
  }

  for (const section of valuesOf(withDuplicates(source.root), "regions")) source.mapping(section, "regions");
  const regions: ListedRegion[] = [];
  for (const [id, node] of regionsIn(source.root)) {
    const settings = source.fields(node, "a region", REGION, ["capabilities"]);
    if (settings.alias) settings.alias = detached(settings.alias);
    const capabilities = yield* readCapabilities(id, node);
    regions.push({
      id: detached(id),
      offset: node.keyOffset,
      settings,
      settingOffsets: Object.fromEntries(
        Object.keys(settings).map((name) => [name, (child(node, name) ?? node).keyOffset]),
      ),
      stated: statedIn(node, hasUnknownText(node, settings)),
      isMisshapen: possibleSeam(node) !== undefined || !(node.value === null || isMapping(node.value)),
      capabilities,
    });
    yield;
  }
  return regions;
}
