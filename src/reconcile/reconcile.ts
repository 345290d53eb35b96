import { setTimeout as sleep } from "node:timers/promises";
import { causeOf } from "../error.js";
import { describeUnpublishedReplacement } from "./describe.js";
import { checkRecords } from "./limits.js";
import type { OpenTarget, WritingPass } from "./pass.js";
import type { HeldBack } from "./planner.js";
import { Interrupted, type Listing, Uncertain } from "./provider.js";
import { fitToTarget, plannerFor, standingProblems, warningsAbout } from "./review.js";
import { byEntry, type Problem, type Step, takesKeyAway, unsignedClaims } from "./step.js";
import { Writer } from "./write.js";

/** How many writes in a row may have an unknown outcome, with no progress between them, before the pass fails. */
const MAX_UNCERTAIN_WRITES = 5;
const UNCERTAIN_PAUSE_MS = 100;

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
interface Attempt {
  /** The steps in scope, and those among them that were given to the writer. */
  readonly planned: readonly Step[];
  readonly sent: readonly Step[];
  readonly unfinished: readonly Step[];
  readonly problems: readonly Problem[];
  readonly heldBack: HeldBack;
  readonly compared: boolean;
  readonly signingError: string | undefined;
  readonly error: unknown;
}

function canBeSigned(step: Step, { signer, signerError }: WritingPass): boolean {
  if (unsignedClaims(step).length === 0) return true;
  return signer !== undefined && (signerError === undefined || step.reason === "renewal");
}

/** Withdraws first, and only then verifies, plans and writes the rest. */
async function attempt(target: OpenTarget, listing: Listing, pass: WritingPass): Promise<Attempt> {
  const planner = plannerFor(target, listing, pass);
  const writer = new Writer(target, listing, pass);
  const problems: Problem[] = [];
  let planned: readonly Step[] = [];
  let sent: readonly Step[] = [];
  let unsigned: readonly Step[] = [];
  let compared = false;
  let error: unknown;
  try {
    planned = await planner.withdrawals(pass.signal);
    const withdrawals = checkRecords(
      { steps: planned, problems: [] },
      listing.blocked,
      target.provider.limits,
    );
    sent = withdrawals.steps;
    problems.push(...withdrawals.problems);
    await writer.withdraw(withdrawals.steps);

    const remainder = await planner.remainder(pass.interrupt ?? pass.signal);
    planned = [...planned, ...remainder];
    compared = true;
    pass.onRecords?.(writer.sets);
    if (!pass.only && pass.scope !== "revocations-only") target.cache.retain(listing.sets.values());
    unsigned = remainder.filter((step) => !canBeSigned(step, pass));
    const signable = remainder.filter((step) => canBeSigned(step, pass));
    const changes = await fitToTarget(
      target,
      signable,
      { sets: writer.sets, blocked: listing.blocked },
      pass,
    );
    problems.push(...changes.problems);
    if (changes.steps.length > 0) await pass.beforeChanges?.();
    sent = [...sent, ...changes.steps];
    await writer.change(changes.steps);
  } catch (thrown) {
    error = thrown;
  }

  const { heldBack } = planner;
  const { signingError } = writer;
  const unfinished = writer.unfinished();
  if (signingError !== undefined)
    unsigned = [...unsigned, ...unfinished.filter((step) => unsignedClaims(step).length > 0)];
  if (unsigned.length > 0) {
    const message = `not published, for want of a signature: ${signingError ?? pass.signerError ?? "there is no signing key"}`;
    problems.push({ message, entries: unsigned.map(({ entry }) => entry) });
  }
  const all = [...problems, ...writer.problems, ...standingProblems(heldBack, listing, pass)];
  return { planned, sent, unfinished, problems: all, heldBack, compared, signingError, error };
}

/** `written` holds the steps of all attempts that the target confirmed, or that a later listing no longer needed. */
function summarise(written: ReadonlyMap<string, Step>, last: Attempt, pass: WritingPass) {
  const withProblems = new Set(last.problems.flatMap(({ entries }) => entries));
  const isApplied = (step: Step): boolean =>
    written.has(keyOf(step)) && (takesKeyAway(step) || !withProblems.has(step.entry));
  // A withdrawal can be made though its marker was rejected.
  const withoutMarker = (step: Step): Step =>
    withProblems.has(step.entry) ? { ...step, marker: undefined } : step;
  const applied = [...written.values()].filter(isApplied).map(withoutMarker).sort(byEntry);
  const oldKeys = last.planned.filter((step) => takesKeyAway(step) && !isApplied(step));
  const unpublished = oldKeys.filter(({ replacesKey, entry }) => replacesKey && withProblems.has(entry));
  return {
    ...last.heldBack,
    applied,
    unfinished: last.unfinished.toSorted(byEntry),
    problems:
      unpublished.length > 0
        ? [...last.problems, describeUnpublishedReplacement(unpublished)]
        : last.problems,
    warnings: warningsAbout(applied, pass.registry),
    signingError: last.signingError,
    compared: last.compared,
    keepsOldKeys: oldKeys.length > 0,
  };
}

/** An entry can have two steps: one for itself, and one for its marker. */
function keyOf({ entry, reason }: Step): string {
  return reason === "marker" ? `${entry} marker` : entry;
}

function noAttempt({ verdicts = new Map() }: WritingPass): Attempt {
  const heldBack = { held: [], heldAdditions: [], outdated: [], verdicts, due: Infinity };
  return {
    planned: [],
    sent: [],
    unfinished: [],
    problems: [],
    heldBack,
    compared: false,
    signingError: undefined,
    error: undefined,
  };
}

/**
 * One pass over one target. It writes nothing unless the read was whole, and never resends a write
 * whose outcome is unknown: it reads and plans again. A failure is in the outcome, not thrown.
 * The caller saves the target's cache.
 */
export async function reconcile(target: OpenTarget, initial: WritingPass): Promise<Outcome> {
  const attempted = new Map<string, Step>();
  const unconfirmed = new Set<string>();
  let pass = initial;
  let last = noAttempt(pass);
  let failure: unknown;
  let wasEmpty = false;
  try {
    for (let uncertainWrites = 1; ; uncertainWrites++) {
      const listing = await target.provider.read(pass.signal);
      pass.signal.throwIfAborted();
      const previous = last;
      wasEmpty = listing.sets.size === 0;
      const latest = pass.refresh?.() ?? pass;
      pass = latest.registry === pass.registry ? { ...latest, verdicts: last.heldBack.verdicts } : latest;
      last = await attempt(target, listing, pass);
      for (const step of last.sent) if (!attempted.has(keyOf(step))) attempted.set(keyOf(step), step);
      if (last.compared) unconfirmed.clear();
      for (const step of last.unfinished) unconfirmed.add(keyOf(step));

      if (last.error === undefined) break;
      if (last.unfinished.length < previous.unfinished.length) uncertainWrites = 1;
      if (!(last.error instanceof Uncertain) || uncertainWrites === MAX_UNCERTAIN_WRITES) throw last.error;
      await sleep(UNCERTAIN_PAUSE_MS * 2 ** (uncertainWrites - 1), undefined, { signal: pass.signal });
    }
    await target.provider.finish?.();
  } catch (error) {
    failure = pass.signal.aborted ? pass.signal.reason : error;
  }

  for (const key of unconfirmed) attempted.delete(key);
  const interrupted = failure instanceof Interrupted;
  const error = failure === undefined || interrupted ? undefined : causeOf(failure);
  return { ...summarise(attempted, last, pass), error, interrupted, wasEmpty };
}
