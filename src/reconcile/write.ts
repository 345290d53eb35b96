import { causeOf } from "../error.js";
import type { Claims } from "../records/claims.js";
import type { CachingSigner } from "../signing/caching-signer.js";
import type { Problem } from "./admit.js";
import { isUrgent } from "./batch.js";
import { type Addition, type Draft, drafts } from "./draft.js";
import { onAllCores } from "./parallel.js";
import type { Step } from "./plan.js";
import { type Change, Rejected, type TxtRecord } from "./provider.js";
import type { OpenTarget, Review } from "./review.js";

/** After this many lone rejections in a row, it is not the entries that are at fault. */
const MAX_REJECTIONS_IN_A_ROW = 50;

export interface WriteOptions {
  readonly signer: CachingSigner;
  readonly signal: AbortSignal;
  /** Hears of each record as it is signed. */
  readonly onSigned: (claims: Claims) => void;
  readonly onApplied: (changes: readonly Change[]) => void;
}

interface SignedDraft {
  readonly draft: Draft;
  readonly change: Change;
}

/** Signs and writes the batches of one review, and keeps count of what the target took. */
export class Writer {
  readonly problems: Problem[] = [];
  readonly #target: OpenTarget;
  readonly #review: Review;
  readonly #options: WriteOptions;
  /** For each step, how many of its names are still to be written. */
  readonly #outstanding: Map<Step, number>;
  #rejections = 0;

  constructor(target: OpenTarget, review: Review, options: WriteOptions) {
    this.#target = target;
    this.#review = review;
    this.#options = options;
    this.#outstanding = new Map(
      review.steps.map((step) => [step, new Set(step.edits.map(({ name }) => name)).size]),
    );
  }

  unfinished(): Step[] {
    return this.#review.steps.filter((step) => this.#outstanding.get(step) !== 0);
  }

  /** Throws what the provider throws, except a rejection, which becomes a problem of the entry at fault. */
  async write(batch: readonly Draft[]): Promise<void> {
    await this.#send(await onAllCores(batch, (draft) => this.#sign(draft), this.#options.signal));
  }

  async #record(addition: Addition): Promise<TxtRecord> {
    const { ttl } = this.#review;
    if (typeof addition === "string") return { text: addition, ttl };
    const { signer, onSigned } = this.#options;
    const jwt = await signer.sign(addition);
    this.#target.cache.add({ jwt, claims: addition }, signer.key);
    onSigned(addition);
    return { text: jwt, ttl };
  }

  async #sign(draft: Draft): Promise<SignedDraft> {
    const { name, before, keep, add } = draft;
    const added = await Promise.all(add.map((addition) => this.#record(addition)));
    const ttl = added.length > 0 ? this.#review.ttl : (keep[0]?.ttl ?? this.#review.ttl);
    return { draft, change: { name, before, after: [...keep, ...added], ttl } };
  }

  async #send(batch: readonly SignedDraft[]): Promise<void> {
    const changes = batch.map(({ change }) => change);
    this.#options.signal.throwIfAborted();
    try {
      await this.#target.provider.apply(changes, this.#options.signal);
    } catch (error) {
      if (!(error instanceof Rejected)) throw error;
      if (batch.length === 1 && batch[0]) return this.#giveUpOn(batch[0].draft, error);
      const half = Math.ceil(batch.length / 2);
      await this.#send(batch.slice(0, half));
      return this.#send(batch.slice(half));
    }
    this.#rejections = 0;
    for (const step of batch.flatMap(({ draft }) => draft.steps)) {
      this.#outstanding.set(step, (this.#outstanding.get(step) ?? 1) - 1);
    }
    this.#options.onApplied(changes);
  }

  /** At the apex one region's new record must not keep another's revoked one in place. */
  async #giveUpOn({ name, steps }: Draft, error: Rejected): Promise<void> {
    const withdrawals = steps.filter(({ edits }) =>
      edits.every((edit) => edit.name !== name || edit.add === undefined),
    );
    const again = withdrawals.length < steps.length ? withdrawals : [];
    const entries = steps.filter((step) => !again.includes(step)).map(({ entry }) => entry);
    this.problems.push({ message: `the change at ${name} was rejected: ${causeOf(error)}`, entries });
    // What takes a key away is tried to the last, however many before it were refused.
    if (!steps.some(isUrgent) && ++this.#rejections === MAX_REJECTIONS_IN_A_ROW) {
      throw new Error(
        `${MAX_REJECTIONS_IN_A_ROW} changes in a row were rejected, the last with: ${causeOf(error)}`,
      );
    }
    if (again.length > 0) {
      await this.write(drafts(again, this.#review.listing).filter((draft) => draft.name === name));
    }
  }
}
