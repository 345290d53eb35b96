import { setImmediate as yieldToEventLoop } from "node:timers/promises";
import { causeOf } from "../error.js";
import { type Problem, type Step, takesKeyAway } from "../plan/step.js";
import { type Change, Interrupted, type Listing, Rejected, Skipped, type TxtRecord } from "../provider.js";
import { batches, draftsOf, type Unit } from "./batch.js";
import { type Addition, type Draft, drafts, type RecordSets } from "./draft.js";
import { nearestTtl } from "./limits.js";
import type { OpenTarget, WritingPass } from "./pass.js";
import { BatchSigner } from "./sign-batches.js";

// The planner gives a Step for each entry, with a RecordEdit for each of its names. Here the edits are gathered into
// one Draft for each name, a withdrawal's Draft is paired with its marker's in a Unit, and the Units are packed into
// batches. Once signed, each Draft becomes the Change that a provider takes.

/** After this many lone rejections in a row, it is not the entries that are at fault. */
const MAX_REJECTIONS_IN_A_ROW = 50;
/** Batching more steps than this pauses between its stages, so that a daemon answers /healthz in between. */
const MANY_STEPS = 10_000;

class TooManyRejections extends Error {}

/** A daemon keeps this after the pass, so it must not refer to the writer and all of its steps. */
function overlay(top: RecordSets, bottom: RecordSets): RecordSets {
  return { get: (name) => top.get(name) ?? bottom.get(name) };
}

/** Signs and writes steps to a target that has just been read, and keeps count of what the target took. */
export class Writer {
  readonly signer: BatchSigner;
  /** What the target holds: the listing, with this writer's changes laid over it. */
  readonly sets: RecordSets;
  readonly #target: OpenTarget;
  readonly #pass: WritingPass;
  readonly #written = new Map<string, readonly TxtRecord[]>();
  /** For each step, how many of its names are still to be written. A withdrawal does not count its marker. */
  readonly #outstanding = new Map<Step, number>();
  #rejections = 0;
  /** The rejected changes, by what they are and why they were rejected. */
  readonly #rejected = new Map<string, { readonly cause: string; readonly drafts: Draft[] }>();
  /** Set once the target has refused a withdrawal only because of its marker. Later markers then wait here. */
  #postponedMarkers: Draft[] | undefined;
  /** What takes a key away and was skipped by the provider. Each gets a second turn. */
  readonly #skipped = new Map<Draft, Unit>();

  constructor(target: OpenTarget, listing: Listing, pass: WritingPass) {
    this.#target = target;
    this.#pass = pass;
    this.signer = new BatchSigner(pass, target.cache);
    this.sets = overlay(this.#written, listing.sets);
  }

  /** One problem for each cause of rejection. */
  get problems(): Problem[] {
    return Array.from(this.#rejected.values(), ({ cause, drafts: [first, ...others] }) => {
      const what = first?.isMarker ? "the revocation marker" : "the change";
      const more = others.length > 0 ? `, and ${others.length.toLocaleString("en")} more,` : "";
      const entries = [first, ...others].flatMap((draft) => draft?.steps.map(({ entry }) => entry) ?? []);
      return {
        message: `${what} at ${first?.name}${more} was rejected: ${cause}`,
        entries: [...new Set(entries)],
      };
    });
  }

  /** The steps that were to be written, and are not known to be. */
  unfinished(): Step[] {
    return [...this.#outstanding].filter(([, names]) => names > 0).map(([step]) => step);
  }

  /** Only the second turn of a skipped withdrawal is interrupted. Throws what the provider throws, except a rejection. */
  async withdraw(steps: readonly Step[]): Promise<void> {
    for (const batch of await this.#batchesOf(steps)) await this.#send(batch, undefined);
    await this.#resendSkipped();
  }

  /** Also throws {@link Interrupted}, if it stops early for a newer file. */
  async change(steps: readonly Step[]): Promise<void> {
    const { limits } = this.#target.provider;
    const postponed = batches(this.#postponedMarkers?.splice(0) ?? [], limits);
    const planned = [...(await this.#batchesOf(steps)), ...postponed];
    this.signer.expect(steps);
    try {
      await this.#signAndSend(planned);
    } catch (error) {
      if (!(error instanceof TooManyRejections)) throw error;
      // New entries go before renewals, and live entries must not lapse because the new ones are denied.
      const rejected = new Set([...this.#rejected.values()].flatMap((group) => group.drafts));
      const isWaiting = (draft: Draft): boolean =>
        !rejected.has(draft) && (this.sets.get(draft.name) ?? draft.before) === draft.before;
      const ofLiveEntries = planned
        .flat()
        .map(({ draft }) => draft)
        .filter((draft) => isWaiting(draft) && draft.steps.some(({ action }) => action !== "add"));
      this.#rejections = 0;
      await this.#signAndSend(batches(ofLiveEntries, limits));
      throw error;
    }
  }

  async #signAndSend(planned: readonly Unit[][]): Promise<void> {
    const { daemon } = this.#pass;
    for (const [index, batch] of planned.entries()) {
      if (index > 0 && daemon?.isSuperseded()) throw new Interrupted();
      const signed = await this.signer.sign(batch);
      if (signed.length > 0) await this.#send(signed, daemon?.interrupt);
      await this.#resendSkipped();
    }
  }

  /** These will most likely be denied, and there may be thousands, so a newer revocation does not wait for them. */
  async #resendSkipped(): Promise<void> {
    for (const unit of this.#skipped.values()) await this.#send([unit], this.#pass.daemon?.interrupt);
    this.#skipped.clear();
  }

  async #batchesOf(steps: readonly Step[]): Promise<Unit[][]> {
    const isLarge = steps.length > MANY_STEPS;
    if (isLarge) await yieldToEventLoop();
    for (const step of steps) {
      const edits = step.edits.filter(({ isMarker }) => !isMarker || step.action !== "withdraw");
      this.#outstanding.set(step, new Set(edits.map(({ name }) => name)).size);
    }
    if (isLarge) await yieldToEventLoop();
    const drafted = drafts(steps, this.sets);
    if (isLarge) await yieldToEventLoop();
    return batches(drafted, this.#target.provider.limits);
  }

  #changeOf({ name, before, keep, add, steps }: Draft): Change {
    const ttl = nearestTtl(this.#pass.registry.ttl, this.#target.provider.limits);
    const recordOf = (addition: Addition): TxtRecord => ({ text: this.signer.textOf(addition), ttl });
    return {
      name,
      before,
      // Unlike a spread, `concat` leaves no spare capacity in an array that lives as long as the record.
      after: keep.concat(add.map(recordOf)),
      ttl: add.length > 0 ? ttl : (keep[0]?.ttl ?? ttl),
      isReversible: !steps.some(takesKeyAway),
    };
  }

  /** Sends a batch. If the target rejects it, sends each half, until the change at fault stands alone. */
  async #send(units: readonly Unit[], interrupt: AbortSignal | undefined): Promise<void> {
    const batch = this.#postponedMarkers ? units.map(({ draft }) => ({ draft })) : units;
    const rejection = await this.#apply(batch.flatMap(draftsOf), interrupt);
    if (!rejection) {
      this.#postponedMarkers?.push(...units.flatMap(({ marker }) => marker ?? []));
    } else if (units.length > 1) {
      const half = Math.ceil(units.length / 2);
      await this.#send(units.slice(0, half), interrupt);
      await this.#send(units.slice(half), interrupt);
    } else if (batch[0]) await this.#handleRejection(batch[0], rejection, interrupt);
  }

  async #apply(batch: readonly Draft[], interrupt: AbortSignal | undefined): Promise<Rejected | undefined> {
    const { provider } = this.#target;
    const changes = batch.map((draft) => this.#changeOf(draft));
    this.#pass.signal.throwIfAborted();
    if (interrupt?.aborted) throw new Interrupted();
    try {
      await provider.apply(changes, this.#pass.signal, interrupt);
    } catch (error) {
      if (error instanceof Rejected) return error;
      throw error;
    }
    this.#rejections = 0;
    for (const { name, after } of changes) this.#written.set(name, after);
    for (const { steps, isMarker } of batch) {
      for (const step of steps) {
        if (!isMarker || step.action !== "withdraw") {
          this.#outstanding.set(step, (this.#outstanding.get(step) ?? 1) - 1);
        }
      }
    }
    return undefined;
  }

  #noteRejection(draft: Draft, cause: string): void {
    const key = `${draft.isMarker} ${cause}`;
    const group = this.#rejected.get(key) ?? { cause, drafts: [] };
    group.drafts.push(draft);
    this.#rejected.set(key, group);
  }

  async #handleRejection(
    { draft, marker }: Unit,
    rejection: Rejected,
    interrupt: AbortSignal | undefined,
  ): Promise<void> {
    // A marker must never hold up its withdrawal. And where the withdrawal is at fault, the marker still helps.
    const ownRejection = marker ? await this.#apply([draft], interrupt) : rejection;
    if (marker && !ownRejection) this.#postponedMarkers = [marker];
    if (!ownRejection) return;

    const { steps } = draft;
    if (ownRejection instanceof Skipped && steps.some(takesKeyAway) && !this.#skipped.has(draft)) {
      this.#skipped.set(draft, { draft, marker });
      return;
    }
    this.#noteRejection(draft, causeOf(ownRejection));
    if (marker) await this.#send([{ draft: marker }], interrupt);
    // What takes a key away is tried to the last, however many before it were rejected.
    if (!steps.some(takesKeyAway) && ++this.#rejections === MAX_REJECTIONS_IN_A_ROW) {
      throw new TooManyRejections(
        `${MAX_REJECTIONS_IN_A_ROW} changes in a row were rejected, the last with: ${causeOf(rejection)}`,
      );
    }
  }
}
