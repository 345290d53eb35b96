import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { EditRequest } from "../edits.js";
import type { Entry } from "./api.js";
import { Choice, Field, Form, Notice, Problem } from "./controls.js";
import { useTask } from "./hooks.js";
import { download, isPrivateKey, makePair, type Pair } from "./keys.js";

const EXPIRY = "A duration from now (8h, 30d), a date (2057-01-01), or never.";

export interface FormProps {
  readonly id: string;
  /** All that the edit is for, which may be several. */
  readonly ids: string[];
  readonly entries: readonly Entry[];
  /** The files that the main file includes. */
  readonly files: readonly string[];
  /** `privateKey` is there if the pair was made here. */
  readonly onSubmit: (request: EditRequest, privateKey?: string) => void;
}

const given = (text: string): string | undefined => text.trim() || undefined;

function Submit({ disabled }: { disabled?: boolean }): VNode {
  return (
    <footer class="bar">
      <button type="submit" class="primary" disabled={disabled}>
        Review change
      </button>
    </footer>
  );
}

/** The command that the gateway's enrol page prints, with the name before or after the key. */
function parseAddCommand(text: string): { region: string; name: string; publickey: string } | undefined {
  const publickey = /\badd\s.*--publickey\s+([\w+/=]{40,})/s.exec(text)?.[1];
  const [, region, name] = /(?:\badd|\s--)\s+([\w-]+)\/([\w-]+)(?!\S)/.exec(text) ?? [];
  return publickey && region && name ? { region, name, publickey } : undefined;
}

/** Shown only for a registry that has included files. */
function FileField({
  files,
  ...field
}: Pick<FormProps, "files"> & { value: string; onValue: (value: string) => void }): VNode | null {
  if (files.length === 0) return null;
  return (
    <>
      <Field
        {...field}
        label="File (optional)"
        list="files"
        hint="An included file, which may be new. By default, the one that owns the name or holds its region."
      />
      <datalist id="files">
        {files.map((file) => (
          <option key={file} value={file} />
        ))}
      </datalist>
    </>
  );
}

export function RegionForm({ files, onSubmit }: FormProps): VNode {
  const [id, setId] = useState("");
  const [alias, setAlias] = useState("");
  const [into, setInto] = useState("");
  const [exp, setExp] = useState("");
  return (
    <Form
      onSubmit={() =>
        onSubmit({ action: "region", id: id.trim(), alias: given(alias), exp: given(exp), into: given(into) })
      }
    >
      <div class="pair">
        <Field
          label="Region"
          value={id}
          onValue={setId}
          required
          placeholder="prod"
          hint="Letters, digits, _ and -."
        />
        <Field
          label="Alias (optional)"
          value={alias}
          onValue={setAlias}
          placeholder="Production"
          hint="A display name. It is public."
        />
      </div>
      <Field label="Expires (optional)" value={exp} onValue={setExp} placeholder="never" hint={EXPIRY} />
      <FileField files={files} value={into} onValue={setInto} />
      <Submit />
    </Form>
  );
}

export function ExpiryForm({ ids, onSubmit }: FormProps): VNode {
  const [exp, setExp] = useState("");
  return (
    <Form onSubmit={() => onSubmit({ action: "extend", id: ids, exp })}>
      <Field label="New expiry" value={exp} onValue={setExp} required placeholder="90d" hint={EXPIRY} />
      <Submit />
    </Form>
  );
}

export function CapabilityForm({ id: start, entries, files, onSubmit }: FormProps): VNode {
  const [region, setRegion] = useState(start.split("/")[0] ?? "");
  const [name, setName] = useState(start.split("/")[1] ?? "");
  const [publickey, setPublickey] = useState("");
  const [exp, setExp] = useState("");
  const [into, setInto] = useState("");
  const [owner, setOwner] = useState("");
  const [choice, setChoice] = useState<"replace" | "rotate">();
  const made = useTask<Pair>();
  const id = `${region.trim()}/${name.trim()}`;
  const isTaken = entries.some((entry) => entry.id.toLowerCase() === id.toLowerCase());
  const pair = made.value?.publicKey === publickey ? made.value : undefined;
  const save = ({ privateKey }: Pair): void => download(`${name.trim() || "capability"}.key`, privateKey);
  const make = () =>
    made.run(async () => {
      const fresh = await makePair();
      setPublickey(fresh.publicKey);
      save(fresh);
      return fresh;
    });
  function onKeyText(text: string): void {
    const command = parseAddCommand(text);
    setPublickey(command?.publickey ?? text);
    if (!command) return;
    setRegion(command.region);
    setName(command.name);
  }
  const request = {
    action: "capability",
    id,
    publickey,
    owner: given(owner),
    exp: given(exp),
    into: isTaken ? undefined : given(into),
    existing: isTaken ? choice : undefined,
  } as const;

  return (
    <Form onSubmit={() => onSubmit(request, pair?.privateKey)}>
      <div class="pair">
        <Field
          label="Region"
          value={region}
          onValue={setRegion}
          required
          list="regions"
          placeholder="prod"
          hint="A new name makes a new region."
        />
        <Field
          label="Capability"
          value={name}
          onValue={setName}
          required
          placeholder="api"
          hint="Names are public: use no personal data."
        />
      </div>
      <datalist id="regions">
        {entries.flatMap((entry) =>
          entry.capability === null ? <option key={entry.id} value={entry.id} /> : [],
        )}
      </datalist>
      <Field
        label="Public key"
        value={publickey}
        onValue={onKeyText}
        required
        rows={6}
        placeholder="-----BEGIN PUBLIC KEY-----"
        hint="PEM or base64. For a passkey, you can paste the whole command from the enrol page."
      />
      <Problem error={made.failure} />
      {isPrivateKey(publickey) && (
        <Notice tone="bad">This is a private key, and will not be sent. Paste the .pub file.</Notice>
      )}
      {pair ? (
        <Notice tone="good">
          <strong>The private key is in your downloads.</strong> Give it to the service; nobody else has a
          copy.{" "}
          <button type="button" class="link" onClick={() => save(pair)}>
            Download it again
          </button>
        </Notice>
      ) : (
        <div class="bar">
          <button type="button" onClick={make}>
            Make a key pair
          </button>
          <small class="lead">Made in this browser. Only the public key leaves it.</small>
        </div>
      )}
      {isTaken && (
        <Choice
          legend={`${id} is already in the file`}
          value={choice}
          onValue={setChoice}
          options={[
            ["rotate", "Rotate", "Accept the old keys and this one, as for a second passkey."],
            ["replace", "Replace", "Accept this key alone."],
          ]}
        />
      )}
      <Field
        label="Expires (optional)"
        value={exp}
        onValue={setExp}
        placeholder={isTaken ? "unchanged" : "never"}
        hint={EXPIRY}
      />
      <Field
        label="Owner (optional)"
        value={owner}
        onValue={setOwner}
        placeholder={isTaken ? "unchanged" : "payments"}
        hint="Whose key this is, in any words. It is never published."
      />
      {!isTaken && <FileField files={files} value={into} onValue={setInto} />}
      <Submit disabled={isPrivateKey(publickey)} />
    </Form>
  );
}
