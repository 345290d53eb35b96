import type { VNode } from "preact";
import { type Answer, call, type Entry, type Overview } from "./api.js";
import { Dialog, Notice, Problem, StateBadge, type Tone } from "./controls.js";
import type { Intent } from "./edit.js";
import { canExtend, utc } from "./format.js";
import { useQuery } from "./hooks.js";
import { describeOutdated, OUTDATED_ADVICE, RestoreButton } from "./outdated.js";
import { filesOf } from "./search.js";

const VERDICTS: Record<Answer<"dns">["verdict"], readonly [Tone, string, string]> = {
  "in step": ["good", "In step.", "DNS returns what the file says."],
  withdrawn: ["good", "Withdrawn.", "DNS returns nothing, so callers are refused."],
  missing: [
    "warn",
    "Not in DNS.",
    "Callers are refused until it is published, and resolvers have caught up.",
  ],
  lingering: [
    "bad",
    "Still in DNS.",
    "Callers may be accepted until this is published, and resolvers have caught up.",
  ],
  different: [
    "warn",
    "DNS differs.",
    "The change is not published yet, or a resolver still has the old answer.",
  ],
  unsigned: ["bad", "Not signed by this registry.", "Verifiers refuse it. Publishing signs it again."],
  lapsed: ["bad", "The lease has run out.", "Verifiers refuse it. Publishing renews it."],
  outdated: ["bad", "Outdated, and not published.", OUTDATED_ADVICE],
  several: ["warn", "DNS returns several entries.", "The first is shown. Publishing leaves one."],
};

interface Props {
  readonly entry: Entry;
  readonly overview: Overview;
  readonly onEdit: (intent: Intent) => void;
  readonly onClose: () => void;
}

function Comparison({
  entry,
  file,
  dns,
}: {
  entry: Entry;
  file: Answer<"entry">;
  dns: Answer<"dns"> | undefined;
}): VNode {
  const live = dns?.records[0];
  const marker = dns?.marker;
  const stamp = (time: number | undefined): string => (time === undefined ? "Not given" : utc(time));
  const yes = (active: boolean): string => (active ? "Yes" : "No");
  const keys = (fingerprints: string[]) => <code>{fingerprints.join("\n") || "None"}</code>;
  const { exp, until } = live?.lifetime ?? {};
  const rows = [
    ["active", "Active", yes(file.lifetime.active), live && yes(live.lifetime.active)],
    entry.capability === null
      ? ["alias", "Alias", entry.alias ?? "None", live && (live.alias ?? "None")]
      : [
          "publickey",
          "Keys",
          keys(entry.keys.map((key) => key.fingerprint)),
          live && keys(live.fingerprints),
        ],
    [
      "exp",
      "Expires",
      utc(file.lifetime.exp),
      live && `${utc(until ?? exp)}${until ? `\nlease: ${utc(exp)}` : ""}`,
    ],
    ["created", "Created", stamp(file.lifetime.created), live && stamp(live.lifetime.created)],
    ["updated", "Updated", stamp(file.lifetime.updated), live && stamp(live.lifetime.updated)],
    ["generation", "Generation", file.lifetime.generation, live?.lifetime.generation],
    [
      "marker",
      "Marker",
      "–",
      dns && (marker ? `Allows generation ${marker.generation} and up\nsince ${utc(marker.time)}` : "None"),
    ],
    ["signer", "Signed by", "–", live && (live.signer ? keys([live.signer]) : "An unknown key")],
  ] as const;
  return (
    <table class="comparison">
      <thead>
        <tr>
          <td />
          <th>In the file</th>
          <th>In DNS</th>
        </tr>
      </thead>
      <tbody>
        {rows.map(([field, label, ours, theirs]) => (
          <tr key={label} class={live?.differing.some((each) => each === field) ? "differs" : undefined}>
            <th scope="row">{label}</th>
            <td>{ours}</td>
            <td>{theirs ?? "–"}</td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

/** An entry as the file has it, beside what DNS returns. */
export function EntryDialog({ entry, overview, onEdit, onClose }: Props): VNode {
  const { id } = entry;
  const file = useQuery(overview.stamp, () => call("entry", { id }));
  const dns = useQuery(overview.stamp, () => call("dns", { id }));
  const [tone, headline, detail] = dns.value
    ? VERDICTS[dns.value.verdict]
    : ["plain" as const, "", "Asking DNS…"];
  const live = dns.value?.records[0];
  const outdated = dns.value?.outdated;
  const region = overview.registry?.entries.find((each) => each.id === entry.region);
  return (
    <Dialog title={id} onClose={onClose}>
      <p>
        <StateBadge entry={entry} /> <code class="muted">{file.value?.name}</code>
      </p>
      <dl class="facts">
        {entry.owner !== undefined && (
          <>
            <dt>Owner</dt>
            <dd>
              <bdi>{entry.owner}</bdi>
            </dd>
          </>
        )}
        <dt>File</dt>
        <dd>{filesOf(entry).join(", ") || overview.file}</dd>
      </dl>
      {entry.frozen && entry.state === "active" && (
        <Notice tone="warn">
          <strong>Frozen,</strong> because {entry.frozen}. It stays as it is published, and can still be
          revoked.
        </Notice>
      )}
      <Problem error={file.failure ?? dns.failure} />
      {!dns.failure && (
        <Notice tone={tone}>
          <strong>{headline}</strong> {outdated && describeOutdated(outdated)} {detail}
        </Notice>
      )}
      {file.value && <Comparison entry={entry} file={file.value} dns={dns.value} />}
      {entry.keys.length > 1 && (
        <div class="bar">
          {entry.keys.map(({ fingerprint }) => (
            <button
              type="button"
              key={fingerprint}
              onClick={() => onEdit({ action: "remove-key", id, fingerprint })}
            >
              Remove key <code>{fingerprint}</code>
            </button>
          ))}
        </div>
      )}
      <small>
        {overview.resolvers.length > 0
          ? `Asked ${overview.resolvers.join(", ")}.`
          : "Asked this machine's resolver. For a local serve, start the manager with --resolver 127.0.0.1:1053."}
      </small>
      <details>
        <summary>Public keys and the signed record</summary>
        <pre class="wrap">{[...(file.value?.pems ?? []), live?.jwt].join("\n").trim() || "None"}</pre>
      </details>
      <footer class="bar">
        <button type="button" class="lead" aria-busy={dns.busy} onClick={dns.again}>
          Ask again
        </button>
        <button type="button" onClick={() => onEdit({ action: "capability", id })}>
          {entry.capability === null ? "Add capability" : "Change key"}
        </button>
        {outdated && <RestoreButton outdated={outdated} onEdit={onEdit} />}
        {canExtend(entry, region) && (
          <button type="button" onClick={() => onEdit({ action: "extend", id })}>
            Extend
          </button>
        )}
        {entry.state === "revoked" && (
          <button type="button" onClick={() => onEdit({ action: "restore", id })}>
            Restore
          </button>
        )}
        {file.value?.lifetime.active && (
          <button type="button" class="danger" onClick={() => onEdit({ action: "revoke", id })}>
            Revoke
          </button>
        )}
      </footer>
    </Dialog>
  );
}
