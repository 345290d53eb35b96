import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { type Answer, call, type Overview, type Registry } from "./api.js";
import { Badge, Notice, Problem, type Tone } from "./controls.js";
import type { Intent } from "./edit.js";
import { count, plural } from "./format.js";
import { useQuery, useTask } from "./hooks.js";
import { describeOutdated, OUTDATED_ADVICE, RestoreButton } from "./outdated.js";

type Plan = Answer<"plan">;

const PAGE = 200;
const PROVIDERS = { route53: "Route 53", cloudflare: "Cloudflare", rfc2136: "RFC 2136" };
const ACTIONS = { add: ["good", "Add"], change: ["warn", "Change"], withdraw: ["bad", "Withdraw"] } as const;

function statusOf(plan: Plan | undefined, busy: boolean): readonly [Tone, string] {
  if (busy) return ["plain", "Reading…"];
  if (!plan) return ["bad", "Cannot be read"];
  if (plan.problems.length > 0) return ["bad", plural(plan.problems.length, "problem")];
  const removals = plan.held.filter(({ action }) => action === "withdraw").length;
  if (plan.held.length > 0) {
    return [
      "bad",
      `${plan.holdsKeyChange ? plural(plan.held.length, "change") : plural(removals, "removal")} held`,
    ];
  }
  if (plan.outdated.length > 0) {
    return ["bad", `${plural(plan.outdated.length, "entry", "entries")} outdated`];
  }
  if (plan.faults && plan.steps.length === 0) return ["warn", "Nothing to publish"];
  return plan.steps.length > 0
    ? ["warn", `${plural(plan.steps.length, "change")} pending`]
    : ["good", "In step"];
}

interface Editing {
  readonly onEdit: (intent: Intent) => void;
}

function Outdated({ outdated, onEdit }: Pick<Plan, "outdated"> & Editing): VNode | null {
  if (outdated.length === 0) return null;
  return (
    <>
      <Notice tone="bad">
        <strong>Outdated, and not published.</strong> The zone has seen a later generation of these entries.{" "}
        {OUTDATED_ADVICE}
      </Notice>
      <ul class="plan outdated">
        {outdated.slice(0, PAGE).map((each) => (
          <li key={each.entry}>
            <span>
              <strong>{each.entry}</strong> <span class="muted">{describeOutdated(each)}</span>
            </span>
            {each.heldBy !== "region" && <RestoreButton outdated={each} onEdit={onEdit} />}
          </li>
        ))}
        {outdated.length > PAGE && <li class="muted">And {count(outdated.length - PAGE)} more.</li>}
      </ul>
    </>
  );
}

function Steps({ steps }: Pick<Plan, "steps">): VNode | null {
  const [most, setMost] = useState(PAGE);
  if (steps.length === 0) return null;
  return (
    <ul class="plan">
      {steps.slice(0, most).map((step) => (
        <li key={`${step.entry} ${step.reason}`}>
          {step.comesBack ? (
            <Badge tone="warn">Restore</Badge>
          ) : (
            <Badge tone={ACTIONS[step.action][0]}>{ACTIONS[step.action][1]}</Badge>
          )}
          <span>
            <strong>{step.entry}</strong> <span class="muted">{step.why}</span>
            {step.grant && <span class="grant">{step.grant}</span>}
          </span>
        </li>
      ))}
      {steps.length > most && (
        <li>
          <button type="button" class="link" onClick={() => setMost(most + 5 * PAGE)}>
            Show more of the {count(steps.length)}
          </button>
        </li>
      )}
    </ul>
  );
}

function Target({
  name,
  provider,
  stamp,
  onEdit,
}: Registry["targets"][number] & Editing & { stamp: string }): VNode {
  const plan = useQuery(stamp, () => call("plan", { target: name }));
  const publishing = useTask<Answer<"publish">>();
  const { seal = "", steps = [], held = [], outdated = [], problems = [], warnings = [] } = plan.value ?? {};
  const { faults, cannotSign, keyChange, holdsKeyChange, sharedKeys = [] } = plan.value ?? {};
  /** Consent to the held changes of one plan does not carry over to the next. */
  const [forced, setForced] = useState<string>();
  const force = forced === seal;
  const chosen = force ? [...steps, ...held] : steps;
  const possible = chosen.filter(({ needsKey }) => !(needsKey && cannotSign)).length;
  const [tone, status] = statusOf(plan.value, plan.busy);
  useEffect(publishing.clear, [stamp]);

  async function publish(): Promise<void> {
    publishing.clear();
    await publishing.run(() => call("publish", { target: name, seal, force }));
    await plan.again();
  }

  return (
    <section class="card stack" aria-label={name}>
      <header class="bar">
        <h2>{name}</h2>
        <span class="muted lead">{PROVIDERS[provider]}</span>
        <Badge tone={tone}>{status}</Badge>
      </header>
      {keyChange && (
        <Notice tone="bad">
          <strong>Review first:</strong> {keyChange}.
        </Notice>
      )}
      {sharedKeys.length > 0 && <Notice tone="warn">{sharedKeys.join("\n")}</Notice>}
      <Problem error={plan.failure ?? publishing.failure} />
      {publishing.value && publishing.value.applied > 0 && (
        <Notice tone="good">Published {plural(publishing.value.applied, "change")}.</Notice>
      )}
      {[...new Set([...problems, ...(publishing.value?.failures ?? [])])].map((problem) => (
        <Notice key={problem} tone="bad">
          {problem}
        </Notice>
      ))}
      {warnings.map((warning) => (
        <Notice key={warning} tone="warn">
          {warning}
        </Notice>
      ))}
      {faults && (
        <Notice tone="warn">
          <strong>Frozen entries can only be withdrawn or renewed</strong> until this is fixed:{" "}
          {faults.split("\n", 1)}
        </Notice>
      )}
      <Steps steps={steps} />
      <Outdated outdated={outdated} onEdit={onEdit} />
      {held.length > 0 && (
        <>
          <Notice tone="warn">
            <strong>Held back.</strong>{" "}
            {holdsKeyChange
              ? "No published entry is signed by a key that this file knows. Check the registry's name and its key, or list the old key under previous_publickeys."
              : "Many entries are gone from the file at once, as after a bad merge, so they stay in DNS."}
          </Notice>
          <Steps steps={held} />
          <label>
            <input type="checkbox" checked={force} onChange={() => setForced(force ? undefined : seal)} />{" "}
            {holdsKeyChange
              ? "I mean to change the signing key, and to make all of these changes"
              : "I mean to remove these"}
          </label>
        </>
      )}
      {possible < chosen.length && (
        <Notice tone="plain">
          {plural(chosen.length - possible, "change")} cannot be published from here: {cannotSign}.
          Withdrawals need no key.
        </Notice>
      )}
      <footer class="bar">
        <button type="button" aria-busy={plan.busy} onClick={plan.again}>
          Read again
        </button>
        {chosen.length > 0 && (
          <button
            type="button"
            class="primary"
            disabled={plan.busy || publishing.busy || possible === 0}
            onClick={publish}
          >
            {publishing.busy ? "Publishing…" : `Publish ${plural(possible || chosen.length, "change")}`}
          </button>
        )}
      </footer>
    </section>
  );
}

export function Targets({
  overview,
  registry,
  onEdit,
}: Editing & { overview: Overview; registry: Registry }): VNode {
  if (registry.targets.length > 0) {
    return (
      <>
        {registry.targets.map((target) => (
          <Target key={target.name} {...target} stamp={overview.stamp} onEdit={onEdit} />
        ))}
      </>
    );
  }
  return (
    <section class="card stack guide">
      <h2>The file names no targets</h2>
      <p>The built-in server needs none. It follows the file, so a change is live as soon as it is saved:</p>
      <pre>region-registry serve</pre>
      <p>
        To publish in Route 53, Cloudflare or your own name server, add a target to{" "}
        <code>{overview.file}</code>, and start the manager with its credentials in the environment. Its plan
        then shows here.
      </p>
      <pre>{"targets:\n  aws: { provider: route53, zone: example.com }"}</pre>
    </section>
  );
}
