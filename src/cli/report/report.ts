import type { OutdatedEntry } from "../../plan/generations.js";
import { type GrantedSharedKey, sharedKeysIn } from "../../plan/grants.js";
import type { SigningKeyChange } from "../../plan/key-change.js";
import type { Notice, Problem, Step } from "../../plan/step.js";
import { hasFailed } from "../../reconcile/outcome.js";
import type { Registry, Target } from "../../registry/registry.js";
import { EXIT } from "../exit.js";

export interface TargetReport {
  readonly target: Target;
  /** What `plan` would do, or what `apply` did. */
  readonly steps: readonly Step[];
  /** What `apply` set out to do, and does not know to be done. */
  readonly unfinished: readonly Step[];
  readonly held: readonly Step[];
  readonly heldAdditions: readonly Step[];
  readonly outdated: readonly OutdatedEntry[];
  readonly notices: readonly Notice[];
  readonly keyChange: SigningKeyChange | undefined;
  readonly problems: readonly Problem[];
  readonly warnings: readonly Problem[];
  readonly error: string | undefined;
  readonly due: number;
}

export interface Report {
  readonly command: "plan" | "apply";
  /** There is none if the main file does not parse, and then there are no targets either. */
  readonly registry: Registry | undefined;
  readonly now: number;
  /** A file with faults has none. */
  readonly digest: string | undefined;
  /** What is wrong with the file or the signing key. */
  readonly error?: string;
  /** How many signatures `plan` expects, or `apply` made. */
  readonly signatures: number;
  /** The digest given with `--expect`, if it is not the file's. */
  readonly mismatch?: string;
  readonly targets: readonly TargetReport[];
}

export function statusOf(target: TargetReport): "ok" | "held" | "failed" {
  if (hasFailed(target)) return "failed";
  return target.held.length > 0 ? "held" : "ok";
}

/** The change of the signing key at any of the targets. */
export function keyChangeOf({ targets }: Report): SigningKeyChange | undefined {
  const changes = targets.flatMap(({ keyChange }) => keyChange ?? []);
  return changes[0] && { from: [...new Set(changes.flatMap(({ from }) => from))], to: changes[0].to };
}

export function sharedKeysOf({ registry, targets, now }: Report): GrantedSharedKey[] {
  const steps = targets.flatMap(({ steps, held, heldAdditions }) => [...steps, ...held, ...heldAdditions]);
  return registry ? sharedKeysIn(steps, registry, now) : [];
}

/** When the next expiry or renewal needs another run. */
export function nextDue({ targets }: Report): number | undefined {
  const due = Math.min(...targets.map((target) => target.due));
  return due < Infinity ? due : undefined;
}

export function exitCodeOf({ targets, mismatch, error }: Report, check = false): number {
  const statuses = targets.map(statusOf);
  if (mismatch !== undefined || error !== undefined || statuses.includes("failed")) return EXIT.failed;
  if (statuses.includes("held")) return EXIT.held;
  return check && targets.some(({ steps }) => steps.length > 0) ? EXIT.changes : EXIT.done;
}
