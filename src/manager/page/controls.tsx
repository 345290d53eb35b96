import type { ComponentChildren, VNode } from "preact";
import { useId, useLayoutEffect, useRef } from "preact/hooks";
import type { Entry } from "./api.js";
import { expiresSoon } from "./format.js";

export type Tone = "good" | "warn" | "bad" | "plain";

interface Toned {
  readonly tone: Tone;
  readonly children: ComponentChildren;
}

export function Badge({ tone, children }: Toned): VNode {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function StateBadge({ entry }: { entry: Entry }): VNode {
  if (entry.state === "revoked") return <Badge tone="bad">Revoked</Badge>;
  if (entry.state === "expired") return <Badge tone="plain">Expired</Badge>;
  if (entry.frozen) return <Badge tone="warn">Frozen</Badge>;
  return expiresSoon(entry) ? <Badge tone="warn">Expiring</Badge> : <Badge tone="good">Active</Badge>;
}

export function Notice({ tone, children }: Toned): VNode {
  return (
    <div class={`notice ${tone}`} role={tone === "bad" ? "alert" : "status"}>
      {children}
    </div>
  );
}

/** A message from the manager. Most begin with a name, so they keep their letter case. */
export function Problem({ error }: { error: Error | undefined }): VNode | null {
  return error ? <Notice tone="bad">{error.message}</Notice> : null;
}

interface FieldProps {
  readonly label: string;
  readonly hint?: string;
  readonly value: string;
  readonly onValue: (value: string) => void;
  readonly placeholder?: string;
  readonly required?: boolean;
  readonly list?: string;
  /** Makes it a text area. */
  readonly rows?: number;
}

export function Field({ label, hint, onValue, rows, list, ...rest }: FieldProps): VNode {
  const id = useId();
  const shared = {
    ...rest,
    id,
    "aria-describedby": hint && `${id}-hint`,
    autocomplete: "off",
    spellcheck: false,
    onInput: ({ currentTarget }: { currentTarget: { value: string } }) => onValue(currentTarget.value),
  };
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {rows ? <textarea {...shared} rows={rows} /> : <input {...shared} type="text" list={list} />}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

interface ChoiceProps<T> {
  readonly legend: string;
  readonly value: T | undefined;
  readonly onValue: (value: T) => void;
  readonly options: ReadonlyArray<readonly [value: T, label: string, hint: string]>;
}

export function Choice<T extends string>({ legend, value, onValue, options }: ChoiceProps<T>): VNode {
  const name = useId();
  return (
    <fieldset class="choice">
      <legend>{legend}</legend>
      {options.map(([option, label, hint]) => (
        <label key={option}>
          <input
            type="radio"
            name={name}
            required
            checked={option === value}
            onChange={() => onValue(option)}
          />
          <span>
            {label} <small>{hint}</small>
          </span>
        </label>
      ))}
    </fieldset>
  );
}

export function Form({ onSubmit, children }: { onSubmit: () => void; children: ComponentChildren }): VNode {
  return (
    <form
      class="stack"
      onSubmit={(event) => {
        event.preventDefault();
        onSubmit();
      }}
    >
      {children}
    </form>
  );
}

interface DialogProps {
  readonly title: string;
  readonly onClose: () => void;
  readonly children: ComponentChildren;
}

/** The browser's own modal dialog, which holds the focus, closes on Escape and hands the focus back. */
export function Dialog({ title, onClose, children }: DialogProps): VNode {
  const id = useId();
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const element = dialog.current;
    element?.showModal();
    element?.querySelector<HTMLElement>("input")?.focus();
    return () => element?.close();
  }, []);
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={onClose}>
      <header class="bar">
        <h2 id={id}>{title}</h2>
        <button type="button" class="quiet close" aria-label="Close" onClick={onClose}>
          ×
        </button>
      </header>
      <div class="stack">{children}</div>
    </dialog>
  );
}
