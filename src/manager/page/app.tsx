import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Overview } from "./api.js";
import { Notice, Problem } from "./controls.js";
import { EditDialog, type Intent, type SavedChange } from "./edit.js";
import { Entries } from "./entries.js";
import { EntryDialog } from "./entry.js";
import { plural } from "./format.js";
import { useHash, useOverview } from "./hooks.js";
import { Targets } from "./targets.js";
import { type TestKey, TokenDebugger } from "./token.js";
import { Welcome } from "./welcome.js";

const VIEWS = { "#entries": "Entries", "#targets": "Targets", "#token": "Token debugger" };

/** What the faults of the files mean for the entries. */
function consequenceOf({ status, registry }: Overview): string {
  if (!registry) return "";
  if (status === "unreadable") return "This is what it last held.";
  if (registry.isFrozen)
    return "Every entry is frozen until these faults are fixed. You can still revoke entries and publish revocations.";
  const frozen = registry.entries.filter((entry) => entry.frozen).length;
  const touched =
    frozen > 0
      ? `Only the ${plural(frozen, "frozen entry", "frozen entries")} must wait, and you can still revoke ${frozen > 1 ? "those" : "it"}.`
      : "The entries of a file that cannot be read are not shown, and stay as they are published.";
  return `${touched} All other entries can be edited and published as usual.`;
}

function FileNotices({ overview }: { overview: Overview }): VNode {
  const { file, exists, status, error, warnings, registry } = overview;
  const isIncluded = status === "partial" && !registry?.isFrozen;
  return (
    <>
      {error && (exists || registry) && (
        <Notice tone={isIncluded ? "warn" : "bad"}>
          <strong>{isIncluded ? "An included file has faults." : `${file} is invalid.`}</strong>{" "}
          {consequenceOf(overview)}
          <pre class="wrap">{error}</pre>
        </Notice>
      )}
      {!error && warnings.length > 0 && <Notice tone="warn">{warnings.join("\n")}</Notice>}
    </>
  );
}

function Workspace({
  overview,
  view,
  refresh,
}: {
  overview: Overview;
  view: string;
  refresh: () => Promise<void>;
}): VNode {
  const [opened, setOpened] = useState<string>();
  const [intent, setIntent] = useState<Intent>();
  const [saved, setSaved] = useState<SavedChange>();
  const [testKey, setTestKey] = useState<TestKey>();
  const [selected, setSelected] = useState<ReadonlySet<string>>(new Set());
  const { registry } = overview;
  const entries = registry?.entries ?? [];
  const entry = entries.find(({ id }) => id === opened);
  useEffect(() => setSaved(undefined), [view]);

  async function onSaved(change: SavedChange): Promise<void> {
    const { request, privateKey } = change;
    if (privateKey && request.action === "capability") setTestKey({ id: request.id, privateKey });
    await refresh();
    if (intent?.ids) setSelected(new Set());
    setIntent(undefined);
    setSaved(change);
  }

  function content(): VNode | undefined {
    if (!registry && overview.exists) return undefined;
    if (registry && view === "#targets") {
      return <Targets overview={overview} registry={registry} onEdit={setIntent} />;
    }
    if (registry && view === "#token") return <TokenDebugger registry={registry} testKey={testKey} />;
    if (entries.length > 0) {
      return (
        <Entries
          entries={entries}
          onOpen={setOpened}
          onEdit={setIntent}
          selected={selected}
          onSelect={setSelected}
        />
      );
    }
    return <Welcome overview={overview} onAdd={() => setIntent({ action: "capability" })} />;
  }

  return (
    <>
      <FileNotices overview={overview} />
      {saved && (
        <Notice tone="good">
          <strong>Saved to {saved.files.join(", ")}.</strong>{" "}
          {registry?.targets.length ? (
            <a href="#targets">Review and publish the change.</a>
          ) : (
            "A running serve publishes it at once."
          )}{" "}
          {saved.privateKey && <a href="#token">Try a token with the new key.</a>}
        </Notice>
      )}
      {content()}
      {entry && (
        <EntryDialog
          entry={entry}
          overview={overview}
          onEdit={setIntent}
          onClose={() => setOpened(undefined)}
        />
      )}
      {intent && (
        <EditDialog
          intent={intent}
          overview={overview}
          onSaved={onSaved}
          onClose={() => setIntent(undefined)}
        />
      )}
    </>
  );
}

export function App(): VNode {
  const { overview, failure, refresh } = useOverview();
  const hash = useHash();
  const view = hash in VIEWS ? hash : "#entries";
  const isLocked = failure?.code === "no_session";
  const registry = isLocked ? undefined : overview?.registry;
  return (
    <>
      <header class="top">
        <div class="bar masthead">
          <img src="/icon.svg" alt="" width="28" height="28" />
          <h1>Region Manager</h1>
          <span class="muted lead">{registry?.name}</span>
          {registry && (
            <nav>
              {Object.entries(VIEWS).map(([href, label]) => (
                <a key={href} href={href} aria-current={href === view ? "page" : undefined}>
                  {label}
                </a>
              ))}
            </nav>
          )}
        </div>
      </header>
      <main class="stack">
        {isLocked ? (
          <section class="card stack guide">
            <h2>This page needs a fresh link</h2>
            <p>
              A link works once, in one browser, until the manager stops. Start the manager again, and open
              the link that it prints.
            </p>
            <pre>region-registry manager</pre>
          </section>
        ) : (
          <>
            <Problem error={failure} />
            {overview && <Workspace overview={overview} view={view} refresh={refresh} />}
          </>
        )}
      </main>
    </>
  );
}
