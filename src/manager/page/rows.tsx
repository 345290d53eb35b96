import type { VNode } from "preact";
import type { Entry } from "./api.js";
import { StateBadge } from "./controls.js";
import type { Intent } from "./edit.js";
import { canExtend, expiresSoon, fromNow, plural, utc } from "./format.js";
import { type Found, filesOf } from "./search.js";

export interface Actions {
  readonly onOpen: (id: string) => void;
  readonly onEdit: (intent: Intent) => void;
}

/** The ids of the capabilities that are ticked. */
export interface Selection {
  readonly selected: ReadonlySet<string>;
  readonly onSelect: (ids: ReadonlySet<string>) => void;
}

/** A checkbox for one capability, or for all that match, whether or not their rows are drawn. */
export function Tick({
  label,
  entries,
  selected,
  onSelect,
}: Selection & { label: string; entries: readonly Entry[] }): VNode | null {
  if (entries.length === 0) return null;
  const ticked = entries.filter(({ id }) => selected.has(id)).length;
  function toggle(): void {
    const next = new Set(selected);
    for (const { id } of entries) next[ticked === entries.length ? "delete" : "add"](id);
    onSelect(next);
  }
  return (
    <input
      type="checkbox"
      aria-label={label}
      checked={ticked === entries.length}
      indeterminate={ticked > 0 && ticked < entries.length}
      onChange={toggle}
    />
  );
}

interface RowProps extends Actions, Selection {
  readonly entry: Entry;
  readonly group: Found;
}

export function Row({ entry, group, onOpen, onEdit, ...selection }: RowProps): VNode {
  const { id, capability, alias, owner, keys, exp, state } = entry;
  const [key] = keys;
  const isRegion = capability === null;
  const followsRegion = !isRegion && (group.region?.state ?? "active") !== "active";
  const button = (action: Intent["action"], label: string, className = ""): VNode => (
    <button
      type="button"
      class={`quiet ${className}`}
      aria-label={`${label} ${id}`}
      onClick={() => onEdit({ action, id })}
    >
      {label}
    </button>
  );
  return (
    <tr class={isRegion ? "region" : "capability"}>
      <td class="tick">
        <Tick
          {...selection}
          label={isRegion ? `Select all in ${id}` : `Select ${id}`}
          entries={isRegion ? group.matches : [entry]}
        />
      </td>
      <th scope="row">
        <button type="button" class="link" aria-label={id} onClick={() => onOpen(id)}>
          {isRegion || !group.region ? id : capability}
        </button>
        {alias && <bdi class="muted"> {alias}</bdi>}
        {owner && <bdi class="owner muted">{owner}</bdi>}
      </th>
      <td>
        <StateBadge entry={entry} />
      </td>
      <td class="roomy muted">
        {isRegion && plural(group.capabilities.length, "capability", "capabilities")}
        {key && (
          <>
            <code>{key.fingerprint}</code> {keys.length > 1 ? `+ ${keys.length - 1}` : key.type}
          </>
        )}
      </td>
      <td class="file muted" title={filesOf(entry).join("\n")}>
        {filesOf(entry).join(", ")}
      </td>
      <td class={expiresSoon(entry) ? "roomy soon" : "roomy muted"} title={utc(exp)}>
        {exp === null ? "never" : fromNow(exp)}
      </td>
      <td class="end">
        {!followsRegion && (
          <>
            {canExtend(entry, group.region) && button("extend", "Extend", state === "active" ? "roomy" : "")}
            {state === "active" && button("revoke", "Revoke")}
            {state === "revoked" && button("restore", "Restore")}
          </>
        )}
      </td>
    </tr>
  );
}
