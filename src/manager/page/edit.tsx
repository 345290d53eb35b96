import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { EditRequest } from "../edits.js";
import { call, type Entry, type Overview } from "./api.js";
import { Dialog, Notice, Problem } from "./controls.js";
import { plural } from "./format.js";
import { CapabilityForm, ExpiryForm, RegionForm } from "./forms.js";
import { useQuery, useTask } from "./hooks.js";

/** What the user set out to do, and from which entry. */
export interface Intent {
  readonly action: EditRequest["action"];
  readonly id?: string;
  /** In place of `id`, for an edit of the selected entries. */
  readonly ids?: string[];
  /** The key to remove. */
  readonly fingerprint?: string;
  /** For a restore, the generation that the zone requires. */
  readonly generation?: number;
}

interface Change {
  readonly request: EditRequest;
  readonly privateKey?: string;
}

export interface SavedChange extends Change {
  readonly files: readonly string[];
}

function classOfLine(line: string): string | undefined {
  if (/^(@@|--- |\+\+\+ )/.test(line)) return "muted";
  return { "+": "added", "-": "removed" }[line.charAt(0)];
}

interface ReviewProps {
  readonly file: string;
  readonly request: EditRequest;
  readonly onBack: (() => void) | undefined;
  readonly onSaved: (files: readonly string[]) => Promise<void>;
}

/** The change to the file, and the button that makes exactly that change. */
function Review({ file, request, onBack, onSaved }: ReviewProps): VNode {
  const preview = useQuery("", () => call("preview", request));
  const saving = useTask<void>();
  const { ticket = "", files = [], diff = [], warnings = [], faults = [] } = preview.value ?? {};
  const isStale = saving.failure?.code === "file_changed";
  const heading = useRef<HTMLParagraphElement>(null);
  useLayoutEffect(() => heading.current?.focus(), []);

  async function proceed(): Promise<void> {
    if (preview.busy || saving.busy) return;
    if (!isStale) return saving.run(() => call("commit", { ticket }).then(() => onSaved(files)));
    saving.clear();
    await preview.again();
  }

  const isDestructive = ["revoke", "remove-key", "prune"].includes(request.action);
  return (
    <>
      <p ref={heading} tabIndex={-1} class="muted">
        {preview.busy
          ? "Working out the change to "
          : diff.length > 0
            ? "This will change in "
            : "Nothing will change in "}
        <code>{files.join(", ") || file}</code>
      </p>
      {warnings.length > 0 && (
        <Notice tone="warn">
          <div class="chosen">
            <strong>Note:</strong> {warnings.join(".\n")}.
          </div>
        </Notice>
      )}
      {faults.length > 0 && (
        <Notice tone="warn">
          <strong>Other faults remain.</strong> They do not stop this change.
        </Notice>
      )}
      <Problem error={preview.failure ?? saving.failure} />
      {diff.length > 0 && (
        <pre class="diff">
          {diff.map((line, index) => (
            <span key={index} class={classOfLine(line)}>{`${line}\n`}</span>
          ))}
        </pre>
      )}
      <footer class="bar">
        {onBack && (
          <button type="button" class="lead" onClick={onBack}>
            Back
          </button>
        )}
        <button
          type="button"
          class={isDestructive && !isStale ? "danger" : "primary"}
          disabled={diff.length === 0}
          aria-busy={preview.busy || saving.busy}
          onClick={proceed}
        >
          {isStale ? "Show the change again" : request.action === "revoke" ? "Revoke" : "Save"}
        </button>
      </footer>
    </>
  );
}

/** The title of an edit, and either the form that it needs or the request itself. */
function stepsOf(
  { action, id = "", ids = [id], generation, fingerprint = "" }: Intent,
  entries: readonly Entry[],
) {
  const subject = ids.length > 1 ? plural(ids.length, "capability", "capabilities") : ids[0];
  switch (action) {
    case "region":
      return { title: "Add a region", Form: RegionForm };
    case "capability":
      return {
        title: id.includes("/") ? `Change the key of ${id}` : "Add a capability",
        Form: CapabilityForm,
      };
    case "revoke": {
      const taken = entries.filter(
        (each) => each.region === id && each.capability !== null && each.state === "active",
      );
      const others =
        taken.length > 0
          ? ` and its ${plural(taken.length, "active capability", "active capabilities")}`
          : "";
      return { title: `Revoke ${subject}${others}`, request: { action, id: ids } };
    }
    case "extend":
      return { title: `Extend ${subject}`, Form: ExpiryForm };
    case "remove-key":
      return { title: `Remove key ${fingerprint} from ${id}`, request: { action, id, fingerprint } };
    case "restore":
      return { title: `Restore ${id}`, request: { action, id, generation } };
    case "prune":
      return { title: "Delete the expired entries", request: { action } };
  }
}

interface Props {
  readonly intent: Intent;
  readonly overview: Overview;
  readonly onSaved: (change: SavedChange) => Promise<void>;
  readonly onClose: () => void;
}

export function EditDialog({ intent, overview, onSaved, onClose }: Props): VNode {
  const entries = overview.registry?.entries ?? [];
  const [{ title, Form, request }] = useState(() => stepsOf(intent, entries));
  const [change, setChange] = useState<Change | undefined>(request && { request });
  const form = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => form.current?.querySelector("input")?.focus(), [change]);
  return (
    <Dialog title={title} onClose={onClose}>
      {intent.ids && intent.ids.length > 1 && <p class="chosen muted">{intent.ids.join(", ")}</p>}
      {Form && (
        <div ref={form} hidden={change !== undefined}>
          <Form
            id={intent.id ?? ""}
            ids={intent.ids ?? [intent.id ?? ""]}
            entries={entries}
            files={overview.includedFiles}
            onSubmit={(request, privateKey) => setChange({ request, privateKey })}
          />
        </div>
      )}
      {change && (
        <Review
          file={overview.file}
          request={change.request}
          onBack={Form && (() => setChange(undefined))}
          onSaved={(files) => onSaved({ ...change, files })}
        />
      )}
    </Dialog>
  );
}
