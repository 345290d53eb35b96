import { Fragment, type VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import type { Entry } from "./api.js";
import { Problem } from "./controls.js";
import { count, plural } from "./format.js";
import { useTask } from "./hooks.js";
import { fingerprintOf, looksLikeKey } from "./keys.js";
import { type Actions, Row, type Selection, Tick } from "./rows.js";
import { FILTERS, type Filter, type Found, groupsOf, search } from "./search.js";

/** Rows are drawn a page at a time, so that typing costs the same however large the registry is. */
const PAGE = 100;
/** When several regions do not fit on a page, each shows this many capabilities, so that none buries the next. */
const SAMPLE = 10;

interface TableProps extends Actions, Selection {
  readonly found: readonly Found[];
  readonly onRegion: (id: string) => void;
}

function Table({ found, onRegion, ...props }: TableProps): VNode {
  const [most, setMost] = useState(PAGE);
  const matches = useMemo(() => found.flatMap((group) => group.matches), [found]);
  const perRegion = found.length > 1 && matches.length > PAGE ? SAMPLE : Infinity;
  const rows = useMemo(
    () =>
      found.flatMap((group) =>
        [group.region ?? [], group.matches.slice(0, perRegion)].flat().map((entry) => ({ entry, group })),
      ),
    [found, perRegion],
  );
  const hasFiles = matches.some(({ file }) => file);
  return (
    <div class="card flush">
      <table class={hasFiles ? "entries with-files" : "entries"}>
        <thead>
          <tr>
            <td class="tick">
              <Tick {...props} label="Select all that match" entries={matches} />
            </td>
            <th scope="col">{matches.some(({ owner }) => owner) ? "Name and owner" : "Name"}</th>
            <th scope="col" class="state">
              State
            </th>
            <th scope="col" class="key roomy">
              Key
            </th>
            <th scope="col" class="file">
              File
            </th>
            <th scope="col" class="expires roomy">
              Expires
            </th>
            <td class="end" />
          </tr>
        </thead>
        <tbody>
          {rows.slice(0, most).map(({ entry, group }) => (
            <Fragment key={entry.id}>
              <Row entry={entry} group={group} {...props} />
              {group.matches.length > perRegion && entry === group.matches[perRegion - 1] && (
                <tr>
                  <td />
                  <td colSpan={2} class="rest">
                    <button type="button" class="link" onClick={() => onRegion(group.id)}>
                      Show all {count(group.matches.length)} in {group.id}
                    </button>
                  </td>
                </tr>
              )}
            </Fragment>
          ))}
        </tbody>
      </table>
      {rows.length === 0 && <p class="foot muted">Nothing matches.</p>}
      {rows.length > most && (
        <p class="foot muted">
          {count(most)} of {count(rows.length)} rows{" "}
          <button type="button" onClick={() => setMost(most + 5 * PAGE)}>
            Show more
          </button>
        </p>
      )}
    </div>
  );
}

function SelectionBar({
  chosen,
  onEdit,
  onSelect,
}: Actions & Selection & { chosen: readonly Entry[] }): VNode | null {
  if (chosen.length === 0) return null;
  const ids = chosen.map(({ id }) => id);
  return (
    <section class="card bar selection" aria-label="Selection">
      <strong class="lead">{plural(ids.length, "capability", "capabilities")} selected</strong>
      <button type="button" class="quiet" onClick={() => onSelect(new Set())}>
        Clear
      </button>
      <button type="button" onClick={() => onEdit({ action: "extend", ids })}>
        Extend selected
      </button>
      <button type="button" class="danger" onClick={() => onEdit({ action: "revoke", ids })}>
        Revoke selected
      </button>
    </section>
  );
}

export function Entries({ entries, ...props }: Actions & Selection & { entries: readonly Entry[] }): VNode {
  const [filter, setFilter] = useState<Filter>("All");
  const [query, setQuery] = useState("");
  const [regionId, setRegionId] = useState("");
  const pasted = useTask<void>();
  const groups = useMemo(() => groupsOf(entries), [entries]);
  const region = groups.find(({ id }) => id === regionId);
  const capabilities = useMemo(() => groups.flatMap((group) => group.capabilities), [groups]);
  const found = useMemo(
    () => search(region ? [region] : groups, filter, query),
    [groups, region, filter, query],
  );
  const { onEdit, selected } = props;

  /** A pasted key gives way to its fingerprint, so that a private one does not stay on the screen. */
  function onQuery(input: HTMLInputElement): void {
    const text = input.value;
    pasted.clear();
    const isKey = looksLikeKey(text);
    setQuery(isKey ? "" : text);
    if (!isKey) return;
    input.value = "";
    // Whoever looks for a leaked key must see every entry that has it.
    setFilter("All");
    setRegionId("");
    void pasted.run(async () => setQuery(await fingerprintOf(text)));
  }

  return (
    <>
      <fieldset class="tiles" aria-label="Show capabilities by state">
        {(Object.keys(FILTERS) as Filter[]).map((name) => (
          <button type="button" key={name} aria-pressed={name === filter} onClick={() => setFilter(name)}>
            <strong>{count((region?.capabilities ?? capabilities).filter(FILTERS[name]).length)}</strong>{" "}
            {name === "All" ? "Capabilities" : name}
          </button>
        ))}
      </fieldset>
      <div class="bar">
        <input
          type="search"
          aria-label="Search"
          placeholder="Search by name, owner, file or key"
          autocomplete="off"
          spellcheck={false}
          value={query}
          onInput={({ currentTarget }) => onQuery(currentTarget)}
        />
        {groups.length > 1 && (
          <select
            aria-label="Show region"
            value={region?.id ?? ""}
            onChange={({ currentTarget }) => setRegionId(currentTarget.value)}
          >
            <option value="">All {count(groups.length)} regions</option>
            {groups.map(({ id, capabilities }) => (
              <option key={id} value={id}>
                {id} ({count(capabilities.length)})
              </option>
            ))}
          </select>
        )}
        {entries.some(FILTERS.Expired) && (
          <button type="button" onClick={() => onEdit({ action: "prune" })}>
            Prune expired
          </button>
        )}
        <button type="button" onClick={() => onEdit({ action: "region" })}>
          Add region
        </button>
        <button
          type="button"
          class="primary"
          onClick={() => onEdit({ action: "capability", id: region?.id })}
        >
          Add capability
        </button>
      </div>
      <Problem error={pasted.failure} />
      <Table key={`${filter} ${regionId} ${query}`} found={found} onRegion={setRegionId} {...props} />
      <SelectionBar chosen={capabilities.filter(({ id }) => selected.has(id))} {...props} />
    </>
  );
}
