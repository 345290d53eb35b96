import { type Change, Rejected, Skipped } from "../src/provider.js";
import type { Denied } from "./errors.js";

/** After this many names under one parent were denied singly, and none allowed, the rest there are skipped. */
const MAX_DENIED_SIBLINGS = 20;
/** After this many denied writes in a row, the credentials are taken to allow none, and all are skipped. */
const MAX_DENIED_WRITES = 400;
/** How many of the names that earlier passes found denied get another turn in each pass. */
const RETRIED_PER_PASS = 100;

const parentOf = ({ name }: Change): string => name.slice(name.indexOf(".") + 1);

/** A run of denials that no accepted write has ended, and the message of the last. */
interface Streak {
  readonly count: number;
  readonly message: string;
}

const NO_STREAK: Streak = { count: 0, message: "" };

/**
 * A policy can allow some names and deny others, and a target denies a whole batch for one of them. So a
 * denial is a rejection, and the batch is halved until the allowed changes go through. With credentials that
 * may write nothing, that would cost two requests for every change, so after a streak of denials this class
 * skips what is likely to be denied too.
 *
 * For example, a key may update only `london1`, and 5,000 capabilities of `paris1` are revoked. Once 20 of
 * those were denied, the others are skipped, and a revocation in `london1` goes out without waiting for them.
 *
 * A guess must not stop a revocation, so a skipped change is sent after all if it is offered again by itself.
 * The exception is a name that an earlier pass found denied. Those take turns, so that a daemon does not
 * repeat all 5,000 requests in every pass.
 */
export class Denials {
  #overall = NO_STREAK;
  readonly #byParent = new Map<string, Streak>();
  /** The names that were skipped singly in this pass. */
  readonly #skipped = new Set<string>();
  /** The names that were denied singly, in this pass or an earlier one, oldest first. */
  readonly #denied = new Set<string>();

  /** Each pass finds out anew, since the policy may have been corrected. */
  noteRead(): void {
    this.#overall = NO_STREAK;
    this.#byParent.clear();
    this.#skipped.clear();
    for (const name of [...this.#denied].slice(0, RETRIED_PER_PASS)) this.#denied.delete(name);
  }

  noteAccepted(batch: readonly Change[]): void {
    this.#overall = NO_STREAK;
    for (const change of batch) {
      this.#byParent.delete(parentOf(change));
      this.#denied.delete(change.name);
    }
  }

  /** Throws {@link Skipped} for a batch that is not worth a request. */
  check(batch: readonly Change[]): void {
    const streak = this.#streakAgainst(batch);
    if (!streak) return;
    const [only, second] = batch;
    if (only && !second) {
      if (this.#skipped.has(only.name) && !this.#denied.has(only.name)) return;
      this.#skipped.add(only.name);
    }
    throw new Skipped(streak.message);
  }

  /** What `apply` throws for a denial of this batch. */
  classify({ message }: Denied, batch: readonly Change[]): Rejected {
    const extend = ({ count } = NO_STREAK): Streak => ({ count: count + 1, message });
    this.#overall = extend(this.#overall);
    const [only, second] = batch;
    if (only && !second) {
      this.#byParent.set(parentOf(only), extend(this.#byParent.get(parentOf(only))));
      this.#denied.add(only.name);
    }
    return new Rejected(message);
  }

  #streakAgainst(batch: readonly Change[]): Streak | undefined {
    if (this.#overall.count >= MAX_DENIED_WRITES) return this.#overall;
    return batch
      .map((change) => this.#byParent.get(parentOf(change)) ?? NO_STREAK)
      .find(({ count }) => count >= MAX_DENIED_SIBLINGS);
  }
}
