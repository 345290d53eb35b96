import { setTimeout as sleep } from "node:timers/promises";
import { causeOf } from "../error.js";
import type { CachingSigner } from "../signing/caching-signer.js";
import type { Problem } from "./admit.js";
import { batches } from "./batch.js";
import { drafts } from "./draft.js";
import type { Verdicts } from "./guard.js";
import type { Step } from "./plan.js";
import { type TxtRecord, Uncertain } from "./provider.js";
import { type OpenTarget, type Pass, type Review, review } from "./review.js";
import { Writer } from "./write.js";

/** How many writes in a row may end in doubt, with no progress between them, before the pass fails. */
const MAX_DOUBTS = 5;
const DOUBT_PAUSE_MS = 100;

export interface WritingPass extends Pass {
  readonly signer: CachingSigner;
  readonly onProgress?: (signed: number, total: number) => void;
  /** Hears what the target holds: after each read, and again after each write. */
  readonly onRecords?: (sets: ReadonlyMap<string, readonly TxtRecord[]>) => void;
  /** Asked between batches, and before a retry. A newer file, or an expiry, must not wait for a long pass to end. */
  readonly superseded?: (due: number) => boolean;
}

export interface Outcome {
  readonly applied: readonly Step[];
  /** Planned, and not known to be written. */
  readonly unfinished: readonly Step[];
  readonly held: readonly Step[];
  readonly problems: readonly Problem[];
  /** Why the pass ended early, if it did. */
  readonly error: string | undefined;
  readonly verdicts: Verdicts | undefined;
  readonly due: number;
}

export function hasFailed({ error, problems }: Pick<Outcome, "error" | "problems">): boolean {
  return error !== undefined || problems.length > 0;
}

/** Writes one review. `error` is what ended that early, if anything did. */
async function write(
  target: OpenTarget,
  reviewed: Review,
  pass: WritingPass,
): Promise<{ writer: Writer; error?: unknown }> {
  const all = drafts(reviewed.steps, reviewed.listing);
  const unsigned = new Set(all.flatMap(({ add }) => add.filter((each) => typeof each !== "string")));
  const total = unsigned.size;
  const sets = new Map(pass.onRecords && reviewed.listing.sets);
  pass.onRecords?.(sets);
  const writer = new Writer(target, reviewed, {
    signer: pass.signer,
    signal: pass.signal,
    onSigned(claims) {
      if (unsigned.delete(claims)) pass.onProgress?.(total - unsigned.size, total);
    },
    onApplied(changes) {
      for (const { name, after } of changes) sets.set(name, after);
      pass.onRecords?.(sets);
    },
  });
  try {
    for (const batch of batches(all, target.provider.limits)) {
      await writer.write(batch);
      if (pass.superseded?.(reviewed.due)) break;
    }
    return { writer };
  } catch (error) {
    return { writer, error };
  }
}

/**
 * One pass over one target. It writes nothing unless the read was whole, and never resends a write
 * whose outcome is unknown: it reads and plans again. A failure is in the outcome, not thrown.
 */
export async function reconcile(target: OpenTarget, pass: WritingPass): Promise<Outcome> {
  const planned = new Map<string, Step>();
  let reviewed: Review | undefined;
  let unfinished: readonly Step[] = [];
  let problems: readonly Problem[] = [];
  let failure: string | undefined;
  try {
    for (let doubts = 1, doubt: Uncertain | undefined; ; doubts++) {
      const before = reviewed?.steps.length ?? 0;
      reviewed = await review(target, { ...pass, verdicts: reviewed?.verdicts ?? pass.verdicts });
      if (doubt && reviewed.steps.length > 0 && pass.superseded?.(reviewed.due)) throw doubt;
      if (reviewed.steps.length < before) doubts = 1;
      for (const step of reviewed.steps) if (!planned.has(step.entry)) planned.set(step.entry, step);

      const { writer, error } = await write(target, reviewed, pass);
      unfinished = writer.unfinished();
      problems = [...reviewed.problems, ...writer.problems];
      if (error === undefined) break;
      if (!(error instanceof Uncertain) || doubts === MAX_DOUBTS) throw error;
      doubt = error;
      await sleep(DOUBT_PAUSE_MS * 2 ** (doubts - 1), undefined, { signal: pass.signal });
    }
    await target.provider.finish?.();
  } catch (error) {
    failure = causeOf(pass.signal.aborted ? pass.signal.reason : error);
  }
  await target.cache.save();

  for (const { entry } of unfinished) planned.delete(entry);
  for (const entry of problems.flatMap(({ entries }) => entries)) planned.delete(entry);
  const { held = [], verdicts = pass.verdicts, due = Infinity } = reviewed ?? {};
  return { applied: [...planned.values()], unfinished, held, problems, error: failure, verdicts, due };
}
