import { setTimeout as sleep } from "node:timers/promises";
import { describeUnsigned } from "../plan/describe.js";
import { type Problem, type Step, unsignedClaims } from "../plan/step.js";
import { type Listing, Uncertain } from "../provider.js";
import { knownNames } from "./known-names.js";
import { checkRecords } from "./limits.js";
import { type Attempt, type Outcome, PassProgress } from "./outcome.js";
import type { OpenTarget, WritingPass } from "./pass.js";
import { fitToTarget, keyChangeAt, plannerFor, standingProblems } from "./review.js";
import { Writer } from "./write.js";

/** How many writes in a row may have an unknown outcome, with no progress between them, before the pass fails. */
const MAX_UNCERTAIN_WRITES = 5;
const UNCERTAIN_PAUSE_MS = 100;

function canBeSigned(step: Step, { signer, signerError }: WritingPass): boolean {
  if (unsignedClaims(step).length === 0) return true;
  return signer !== undefined && (signerError === undefined || step.reason === "renewal");
}

/** Withdraws first, and only then verifies, plans and writes the rest. */
async function attempt(target: OpenTarget, listing: Listing, pass: WritingPass): Promise<Attempt> {
  const planner = plannerFor(target, listing, pass);
  const writer = new Writer(target, listing, pass);
  const wasEmpty = listing.sets.size === 0;
  const problems: Problem[] = [];
  let planned: readonly Step[] = [];
  let sent: readonly Step[] = [];
  let unsigned: readonly Step[] = [];
  let compared = false;
  let keyChange: Attempt["keyChange"];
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

    const remainder = await planner.remainder(pass.daemon?.interrupt ?? pass.signal);
    planned = [...planned, ...remainder];
    compared = true;
    keyChange = keyChangeAt(target, listing, [...remainder, ...planner.heldBack.held], pass);
    pass.daemon?.onRecords(writer.sets);
    if (!pass.only) target.cache.retain(listing.sets.values());
    unsigned = remainder.filter((step) => !canBeSigned(step, pass));
    const signable = remainder.filter((step) => canBeSigned(step, pass));
    const changes = await fitToTarget(
      target,
      signable,
      { sets: writer.sets, blocked: listing.blocked },
      pass,
    );
    problems.push(...changes.problems);
    if (changes.steps.length > 0) await pass.daemon?.beforeChanges();
    sent = [...sent, ...changes.steps];
    await writer.change(changes.steps);
  } catch (thrown) {
    error = thrown;
  }

  const { heldBack } = planner;
  const signingError = writer.signer.error;
  const unfinished = writer.unfinished();
  if (signingError !== undefined) {
    unsigned = [...unsigned, ...unfinished.filter((step) => unsignedClaims(step).length > 0)];
  }
  if (unsigned.length > 0) problems.push(describeUnsigned(unsigned, signingError ?? pass.signerError));
  problems.push(...writer.problems);
  const standing = standingProblems(heldBack, listing, pass);
  return {
    planned,
    sent,
    unfinished,
    problems,
    standing,
    heldBack,
    keyChange,
    compared,
    wasEmpty,
    signingError,
    error,
  };
}

/**
 * One pass over one target. It writes nothing unless the read succeeded, and never resends a write
 * whose outcome is unknown: it reads and plans again. A failure is in the outcome, not thrown.
 * The caller saves the target's cache.
 */
export async function reconcile(target: OpenTarget, initial: WritingPass): Promise<Outcome> {
  const progress = new PassProgress(initial.verdicts);
  let pass = initial;
  try {
    for (let uncertainWrites = 1; ; uncertainWrites++) {
      const listing = await target.provider.read(pass.signal, () => knownNames(pass.registry));
      pass.signal.throwIfAborted();
      const previous = progress.last;
      const latest = pass.daemon?.refresh() ?? pass;
      // The removal guard's count moves as the plan is applied, so its first verdicts on a file stand.
      pass = latest.registry === pass.registry ? { ...latest, verdicts: previous.heldBack.verdicts } : latest;
      const { error, unfinished } = progress.record(await attempt(target, listing, pass));

      if (error === undefined) break;
      if (unfinished.length < previous.unfinished.length) uncertainWrites = 1;
      if (!(error instanceof Uncertain) || uncertainWrites === MAX_UNCERTAIN_WRITES) throw error;
      await sleep(UNCERTAIN_PAUSE_MS * 2 ** (uncertainWrites - 1), undefined, { signal: pass.signal });
    }
    await target.provider.finish?.(pass.signal);
    return progress.outcome(pass.registry, undefined);
  } catch (error) {
    return progress.outcome(pass.registry, pass.signal.aborted ? pass.signal.reason : error);
  }
}
