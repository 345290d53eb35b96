import { causeOf, quoted, RegionError } from "../error.js";
import type { Lifetime, Registry } from "../registry/registry.js";
import type { Checked } from "./check.js";
import type { Edit } from "./edit.js";
import type { EditableRegistry } from "./editable-registry.js";
import { hasRevocation, isStub, mayHideRevocation } from "./entry.js";
import { findIn } from "./outcome.js";

// Whether an edit is made while the registry has faults:
//
// - A revocation is, if the loader takes each of its entries as revoked afterwards.
// - Any other edit is, if it adds no fault, and no fault touches the entries that it changes. It may fix one.

export const faultsOf = ({ error }: Pick<Checked, "error">): string[] => error?.message.split("\n") ?? [];

function lifetimeIn(registry: Registry | undefined, id: string): Lifetime | undefined {
  const found = registry && findIn(registry, id);
  return found && (found.capability ?? found.region);
}

/** Whether a fault of an included file freezes an entry, or one of the entry itself. A faulty main file freezes all. */
export function hasOwnFault(registry: Registry, entry: Lifetime | undefined): boolean {
  return entry?.frozen !== undefined && entry.frozen !== registry.frozen;
}

function refuse(checked: Checked, why: string): never {
  throw new RegionError("invalid_file", [...faultsOf(checked), why].join("\n"));
}

/** Refuses a result because of what the edit itself would do to it. */
export function refuseNewFaults(causes: readonly string[]): never {
  const text = causes.map((cause) => cause.replace(/^.*?:\d+:\d+: /, "")).join("\n");
  throw new RegionError("invalid_value", `the edit would make the file invalid, so it was not made: ${text}`);
}

/** An edit that happens to remove a fault must not settle what the fault left open. */
function checkNothingIsHidden({ changes, mayBeHidden }: EditableRegistry, before: () => Checked): void {
  for (const { id, places } of new Set(changes.all.map(({ entry }) => entry))) {
    if (places.some(mayHideRevocation) && before().error) {
      const { registry } = before();
      const isSettled = !registry?.frozen && !lifetimeIn(registry, id)?.frozen;
      if (!isSettled)
        refuse(before(), `a fault above may hide a revocation in ${quoted(id)}, so nothing was changed`);
    }
    if (places.every(isStub) && hasRevocation({ places }) && mayBeHidden(id)) {
      refuse(before(), `a fault above may hide the rest of ${quoted(id)}, so nothing was changed`);
    }
  }
}

const withoutPlaces = (fault: string): string => fault.replace(/:\d+:\d+|line \d+/g, "");

/** Returns the registry as the edit leaves it, or throws if the edit must not be made. */
export function accept(
  edit: Edit,
  editable: EditableRegistry,
  before: () => Checked,
  after: Checked,
): Registry {
  const { registry, error } = after;
  const changed = [...editable.changes.ids];
  const ids = edit.isRevocation || changed.length === 0 ? (edit.ids ?? []) : changed;
  if (registry && edit.isRevocation) {
    const unclear = ids.filter((id) => lifetimeIn(registry, id)?.active !== false);
    if (unclear.length === 0) return registry;
    refuse(
      before().error ? before() : after,
      `these faults leave it unclear whether ${unclear.map(quoted).join(", ")} would be revoked, so nothing was changed`,
    );
  }
  checkNothingIsHidden(editable, before);
  if (registry && !error) return registry;

  // The files' own faults come first, as only their line numbers can be looked up.
  const known = new Set(faultsOf(before()).map(withoutPlaces));
  const added = faultsOf(after).filter((fault) => !known.has(withoutPlaces(fault)));
  const { all } = editable.changes;
  const needsMain = all.length === 0 || all.some(({ place }) => place.file === editable.main);
  if (before().error && (!registry || (before().registry?.frozen && registry.frozen && needsMain)))
    throw before().error;
  if (added.length > 0 || !registry) refuseNewFaults(added.length > 0 ? added : [causeOf(error)]);
  const frozen = ids.find((id) => hasOwnFault(registry, lifetimeIn(registry, id)));
  if (frozen === undefined) return registry;
  const because = lifetimeIn(registry, frozen)?.frozen?.because;
  return refuse(before(), `${quoted(frozen)} was not changed, because ${because}`);
}
