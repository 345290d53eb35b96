import { causeOf } from "../error.js";
import { describeUnpublishedReplacement } from "../plan/describe.js";
import type { HeldBack } from "../plan/planner.js";
import type { Verdicts } from "../plan/removal-guard.js";
import { byEntry, type Problem, type Step, takesKeyAway } from "../plan/step.js";
import { Interrupted } from "../provider.js";
import type { Registry } from "../registry/registry.js";
import { warningsAbout } from "./review.js";

/** What came of a whole pass. */
export interface Outcome extends HeldBack {
  readonly applied: readonly Step[];
  /** Planned, and not known to be written. */
  readonly unfinished: readonly Step[];
  readonly problems: readonly Problem[];
  readonly warnings: readonly Problem[];
  /** Why the pass failed, if it did. */
  readonly error: string | undefined;
  /** Why the signer failed, if it did. It is among the problems too. */
  readonly signingError: string | undefined;
  /** Whether the pass stopped early for a newer file. */
  readonly interrupted: boolean;
  /** Whether every entry was compared with the target, so that the lists above are complete. */
  readonly compared: boolean;
  /** Whether a key that should be gone is known to be live still. */
  readonly keepsOldKeys: boolean;
  /** Whether the target was read, and held no record. */
  readonly wasEmpty: boolean;
}

export function hasFailed({ error, problems }: Pick<Outcome, "error" | "problems">): boolean {
  return error !== undefined || problems.length > 0;
}

/** What came of one listing. */
export interface Attempt {
  /** The steps in scope, and those among them that were given to the writer. */
  readonly planned: readonly Step[];
  readonly sent: readonly Step[];
  readonly unfinished: readonly Step[];
  readonly problems: readonly Problem[];
  readonly heldBack: HeldBack;
  readonly compared: boolean;
  readonly wasEmpty: boolean;
  readonly signingError: string | undefined;
  readonly error: unknown;
}

/** An entry can have two steps: one for itself, and one for its marker. */
function keyOf({ entry, reason }: Step): string {
  return reason === "marker" ? `${entry} marker` : entry;
}

/** Adds up the attempts of one pass. There are several if the outcome of a write was unknown. */
export class PassProgress {
  last: Attempt;
  readonly #sent = new Map<string, Step>();
  /** The keys of the sent steps that are not known to be written. */
  readonly #inDoubt = new Set<string>();

  constructor(verdicts: Verdicts = new Map()) {
    const heldBack = { held: [], heldAdditions: [], outdated: [], verdicts, due: Infinity };
    const nothing = { planned: [], sent: [], unfinished: [], problems: [] };
    this.last = {
      ...nothing,
      heldBack,
      compared: false,
      wasEmpty: false,
      signingError: undefined,
      error: undefined,
    };
  }

  record(attempt: Attempt): Attempt {
    for (const step of attempt.sent) {
      // The first step says best why an entry changed, unless a newer file has since withdrawn it.
      if (!this.#sent.has(keyOf(step)) || step.action === "withdraw") this.#sent.set(keyOf(step), step);
    }
    // A step that a fresh comparison no longer asks for was written after all.
    if (attempt.compared) this.#inDoubt.clear();
    for (const step of attempt.unfinished) this.#inDoubt.add(keyOf(step));
    this.last = attempt;
    return attempt;
  }

  /** `failure` is what ended the pass early, if anything did. */
  outcome(registry: Registry, failure: unknown): Outcome {
    const { planned, unfinished, problems, heldBack, compared, wasEmpty, signingError } = this.last;
    const withProblems = new Set(problems.flatMap(({ entries }) => entries));
    const isWritten = (step: Step): boolean => this.#sent.has(keyOf(step)) && !this.#inDoubt.has(keyOf(step));
    // A key can be gone though something else about its entry failed, such as its marker.
    const applied = [...this.#sent.values()]
      .filter((step) => isWritten(step) && (takesKeyAway(step) || !withProblems.has(step.entry)))
      .map((step) => (withProblems.has(step.entry) ? { ...step, marker: undefined } : step))
      .sort(byEntry);
    const oldKeys = planned.filter((step) => takesKeyAway(step) && !isWritten(step));
    const unpublished = oldKeys.filter(({ replacesKey, entry }) => replacesKey && withProblems.has(entry));
    const interrupted = failure instanceof Interrupted;
    return {
      ...heldBack,
      applied,
      unfinished: unfinished.toSorted(byEntry),
      problems:
        unpublished.length > 0 ? [...problems, describeUnpublishedReplacement(unpublished)] : problems,
      warnings: warningsAbout(applied, registry),
      error: failure === undefined || interrupted ? undefined : causeOf(failure),
      signingError,
      interrupted,
      compared,
      keepsOldKeys: oldKeys.length > 0,
      wasEmpty,
    };
  }
}
