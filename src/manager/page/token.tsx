import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import { type Answer, call, type Registry } from "./api.js";
import { Choice, Field, Form, Notice, Problem } from "./controls.js";
import { useTask } from "./hooks.js";
import { isPrivateKey, signToken } from "./keys.js";

type Result = Answer<"token">;

/** A private key that this tab holds, and the capability that it is for. */
export interface TestKey {
  readonly id: string;
  readonly privateKey: string;
}

const MARKS = { passed: ["good", "✓"], failed: ["bad", "✕"], skipped: ["plain", "–"] } as const;

/** DNS cannot say why an entry is absent, or that it should be. The file can. */
function hintOf({ accepted, code, caller }: Result): string | undefined {
  if (!caller) return undefined;
  const { id, state } = caller;
  if (accepted && state === "active") return undefined;
  if (code === "token_signature") return "If the key is new, it may not be published yet.";
  if (!accepted && code !== "entry_not_found") return undefined;
  if (state === "active") {
    return `${id} is active in the file, so it is not published yet, or a resolver has not caught up.`;
  }
  return `${id} is ${state ?? "not"} in the file${accepted ? ", but DNS still has it" : ""}.`;
}

function Steps({ result }: { result: Result }): VNode {
  const { accepted, steps, caller, payload } = result;
  const failed = steps.find(({ outcome }) => outcome === "failed");
  return (
    <>
      <Notice tone={accepted ? "good" : "bad"}>
        <strong>{accepted ? `Accepted as ${caller?.id}.` : `Refused at the ${failed?.step} step.`}</strong>{" "}
        {hintOf(result)}
      </Notice>
      <ol class="steps">
        {steps.map(({ step, outcome, reason }) => (
          <li key={step} class={outcome}>
            <span class={`mark ${MARKS[outcome][0]}`} role="img" aria-label={outcome}>
              {MARKS[outcome][1]}
            </span>
            <span>
              <strong>{step}</strong>
              {outcome !== "skipped" && <small>{reason}</small>}
            </span>
          </li>
        ))}
      </ol>
      {payload && (
        <details>
          <summary>What the token says</summary>
          <pre class="wrap">{payload}</pre>
        </details>
      )}
    </>
  );
}

function TestToken({
  testKey,
  onSign,
}: {
  testKey: TestKey | undefined;
  onSign: (key: TestKey) => void;
}): VNode {
  const [id, setId] = useState(testKey?.id ?? "");
  const [file, setFile] = useState<File>();
  const privateKey = testKey?.id === id ? testKey.privateKey : undefined;
  return (
    <section class="card stack">
      <h2>Sign a test token</h2>
      <Form
        onSubmit={async () => onSign({ id: id.trim(), privateKey: privateKey ?? (await file?.text()) ?? "" })}
      >
        <Field label="Sign as" value={id} onValue={setId} required placeholder="prod/api" />
        {privateKey ? (
          <small>With the private key that was made in this tab.</small>
        ) : (
          <label class="field">
            Private key file
            <input type="file" required onChange={({ currentTarget }) => setFile(currentTarget.files?.[0])} />
            <small>It is used in this browser, and never sent.</small>
          </label>
        )}
        <footer class="bar">
          <button type="submit">Sign and verify</button>
        </footer>
      </Form>
    </section>
  );
}

export function TokenDebugger({
  registry,
  testKey,
}: {
  registry: Registry;
  testKey: TestKey | undefined;
}): VNode {
  const [token, setToken] = useState("");
  const [typedAudience, setAudience] = useState("");
  const [against, setAgainst] = useState<"dns" | "file">("dns");
  const result = useTask<Result>();
  const card = useRef<HTMLElement>(null);
  const audience = typedAudience.trim() || undefined;

  function verify(obtain: () => Promise<string>): void {
    result.clear();
    card.current?.scrollIntoView({ block: "nearest" });
    void result.run(async () => {
      const text = await obtain();
      if (isPrivateKey(text)) throw new Error("This is a private key, and was not sent. Paste a token.");
      setToken(text);
      return call("token", { token: text, against, audience });
    });
  }

  const signer = (
    <TestToken
      testKey={testKey}
      onSign={({ id, privateKey }) => verify(() => signToken(privateKey, id, registry.name, audience))}
    />
  );
  return (
    <div class="columns">
      {testKey && signer}
      <section class="card stack">
        <h2>Verify a token</h2>
        <Form onSubmit={() => verify(async () => token)}>
          <Field label="Token" value={token} onValue={setToken} required rows={4} placeholder="eyJ…" />
          <Choice
            legend="Look the caller up in"
            value={against}
            onValue={setAgainst}
            options={[
              ["dns", "DNS", "As a service does now."],
              ["file", "The file", "As if it were published."],
            ]}
          />
          <Field label="Required audience (optional)" value={typedAudience} onValue={setAudience} />
          <footer class="bar">
            <button type="submit" class="primary" aria-busy={result.busy}>
              Verify
            </button>
          </footer>
        </Form>
      </section>
      <section ref={card} class="card stack result" aria-label="Result" aria-live="polite">
        <h2>Result</h2>
        <Problem error={result.failure} />
        {result.value && <Steps result={result.value} />}
        {!result.value && !result.failure && (
          <p class="muted">
            {result.busy
              ? "Verifying…"
              : `Each step that a service takes with a token for dns://${registry.name} will show here, and which one fails.`}
          </p>
        )}
      </section>
      {!testKey && signer}
    </div>
  );
}
