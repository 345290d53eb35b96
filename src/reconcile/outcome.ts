import { causeOf } from "../error.js";
import { describeUnpublishedReplacement } from "../plan/describe.js";
import type { SigningKeyChange } from "../plan/key-change.js";
import type { Verdicts } from "../plan/removal-guard.js";
import { byEntry, type Problem, type Step, takesKeyAway } from "../plan/step.js";
import { Interrupted } from "../provider.js";
import type { Registry } from "../registry/registry.js";
import { warningsAbout } from "./review.js";
import type { HeldBack } from "./stages.js";

/** What came of a whole pass. */
export interface Outcome extends HeldBack {
  readonly applied: readonly Step[];
  /** Planned, and not known to be written. */
  readonly unfinished: readonly Step[];
  readonly problems: readonly Problem[];
  readonly warnings: readonly Problem[];
  readonly keyChange: SigningKeyChange | undefined;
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
  /** The steps that nothing holds back, and those among them that were given to the writer. */
  readonly planned: readonly Step[];
  readonly sent: readonly Step[];
  readonly unfinished: readonly Step[];
  /** What kept a step from being written, and what no write would solve. */
  readonly problems: readonly Problem[];
  readonly standing: readonly Problem[];
  readonly heldBack: HeldBack;
  readonly keyChange?: SigningKeyChange;
  readonly compared: boolean;
  readonly wasEmpty: boolean;
  readonly signingError: string | undefined;
  readonly error: unknown;
}

/** An entry can have a step for its marker beside its own, and may be restored after it is withdrawn. */
function keyOf({ entry, reason, revokedAt }: Step): string {
  return reason === "marker" ? `${entry} marker` : revokedAt === undefined ? entry : `${entry} restored`;
}

/** Adds up the attempts of one pass. There are several if the outcome of a write was unknown. */
export class PassProgress {
  last: Attempt;
  readonly #sent = new Map<string, Step>();
  /** The keys of the sent steps that are not known to be written. */
  readonly #inDoubt = new Set<string>();

  constructor(verdicts: Verdicts = new Map()) {
    const heldBack = { held: [], heldAdditions: [], outdated: [], notices: [], verdicts, due: Infinity };
    const nothing = { planned: [], sent: [], unfinished: [], problems: [], standing: [] };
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
      if (step.action === "withdraw") this.#sent.delete(`${step.entry} restored`);
      // The first step says best why an entry changed, unless a newer file has since withdrawn it.
      if (!this.#sent.has(keyOf(step)) || step.action === "withdraw") this.#sent.set(keyOf(step), step);
    }
    // A step that a fresh comparison no longer asks for was written after all.
    if (attempt.compared) this.#inDoubt.clear();
    for (const step of attempt.unfinished) this.#inDoubt.add(keyOf(step));
    this.last = { ...attempt, keyChange: this.last.keyChange ?? attempt.keyChange };
    return attempt;
  }

  /** `failure` is what ended the pass early, if anything did. */
  outcome(registry: Registry, failure: unknown): Outcome {
    const { planned, unfinished, problems, standing, heldBack, compared, wasEmpty, signingError } = this.last;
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
      problems: [
        ...problems,
        ...standing,
        ...(unpublished.length > 0 ? [describeUnpublishedReplacement(unpublished)] : []),
      ],
      warnings: warningsAbout(applied, heldBack, registry),
      keyChange: this.last.keyChange,
      error: failure === undefined || interrupted ? undefined : causeOf(failure),
      signingError,
      interrupted,
      compared,
      keepsOldKeys: oldKeys.length > 0,
      wasEmpty,
    };
  }
}
