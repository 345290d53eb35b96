import type { Capability, Region, Registry, RegistrySettings } from "../registry/registry.js";

// The rows of registry.jsonl. They are a stored format, so a change needs a migration.
//
// Each save describes the whole registry, in order, but copies runs of unchanged items from the save before
// it. Revoking the third of 1,000 capabilities in the first of 50 regions appends:
//
//   ["registry", {…settings}, {…progress}]
//   ["region", {"id":"prod",…}, 0]      a changed region, which was at position 0
//   ["copy-capabilities", 0, 2]            from position 0 up to, and not including, position 2
//   ["capability", {"name":"s2",…}]
//   ["copy-capabilities", 3, 1000]
//   ["copy-regions", 1, 50]

export type RegistryRow<Progress> =
  | [type: "registry", settings: RegistrySettings, progress?: Progress]
  | [type: "copy-regions", start: number, end: number]
  | [type: "region", fields: Omit<Region, "capabilities">, previousPosition: number]
  | [type: "copy-capabilities", start: number, end: number]
  | [type: "capability", capability: Capability];

export type Version1Rows = [RegistrySettings, ...Region[]];

export interface RegistrySnapshot<Progress> {
  readonly registry: Registry;
  readonly progress: Progress | undefined;
}

/** Describes `after` as runs of the very objects that `before` holds, and new items between those. */
function* runsAndNewItems<T>(
  before: readonly T[],
  after: readonly T[],
): Generator<{ start: number; end: number } | { item: T }> {
  const positions = new Map<T, number>();
  for (const [position, item] of before.entries()) positions.set(item, position);
  let run: { start: number; end: number } | undefined;
  for (const item of after) {
    if (run && before[run.end] === item) {
      run.end++;
      continue;
    }
    if (run) yield run;
    const start = positions.get(item);
    run = start === undefined ? undefined : { start, end: start + 1 };
    if (!run) yield { item };
  }
  if (run) yield run;
}

function stored({ file: _file, owner: _owner, ...capability }: Capability): Capability {
  return capability;
}

/** The rows that turn a registry with the `previous` regions into this one. */
export function* registryRows<Progress>(
  { registry: { regions, ownership: _, ...settings }, progress }: RegistrySnapshot<Progress>,
  previous: readonly Region[] = [],
): Generator<RegistryRow<Progress>> {
  yield progress === undefined ? ["registry", settings] : ["registry", settings, progress];
  const positions = new Map(previous.map(({ id }, position) => [id, position]));
  for (const part of runsAndNewItems(previous, regions)) {
    if (!("item" in part)) {
      yield ["copy-regions", part.start, part.end];
      continue;
    }
    const { capabilities, files: _files, ...fields } = part.item;
    const position = positions.get(fields.id) ?? -1;
    yield ["region", fields, position];
    for (const each of runsAndNewItems(previous[position]?.capabilities ?? [], capabilities)) {
      yield "item" in each ? ["capability", stored(each.item)] : ["copy-capabilities", each.start, each.end];
    }
  }
}

function copyRun<T>(from: readonly T[], start: number, end: number, to: T[]): void {
  for (const item of from.slice(start, end)) to.push(item);
}

/** The last registry that the rows describe. */
export function replayRegistryRows<Progress>(
  rows: Iterable<RegistryRow<Progress>>,
): RegistrySnapshot<Progress> | undefined {
  let snapshot: RegistrySnapshot<Progress> | undefined;
  let previousRegions: readonly Region[] = [];
  let regions: Region[] = [];
  let previousCapabilities: readonly Capability[] = [];
  let capabilities: Capability[] = [];
  for (const row of rows) {
    switch (row[0]) {
      case "registry":
        previousRegions = regions;
        regions = [];
        snapshot = { registry: { ...row[1], regions }, progress: row[2] };
        break;
      case "copy-regions":
        copyRun(previousRegions, row[1], row[2], regions);
        break;
      case "region":
        previousCapabilities = previousRegions[row[2]]?.capabilities ?? [];
        capabilities = [];
        regions.push({ ...row[1], capabilities });
        break;
      case "copy-capabilities":
        copyRun(previousCapabilities, row[1], row[2], capabilities);
        break;
      case "capability":
        capabilities.push(row[1]);
    }
  }
  return snapshot;
}

export function readVersion1Rows([settings, ...regions]: Version1Rows): RegistrySnapshot<never> {
  return { registry: { ...settings, regions }, progress: undefined };
}
