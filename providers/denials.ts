import { type Change, Rejected } from "../src/reconcile/provider.js";
import type { Denied } from "./errors.js";

/** After this many names under one parent were denied singly, and none allowed, the rest are not tried. */
const MAX_DENIED_SIBLINGS = 20;
/** After this many denied writes in a row, the credentials are taken to allow none. */
const MAX_DENIED_WRITES = 400;

const parentOf = ({ name }: Change): string => name.slice(name.indexOf(".") + 1);

/**
 * A policy can allow some names and deny others, and a target denies a whole batch for one of them. So a
 * denial is a rejection, and the batch is halved until the allowed changes go through. With credentials that
 * may write nothing, that would cost two requests for every change, and this class sets the bounds.
 *
 * For example, a key may update only `london1`, and 5,000 capabilities of `paris1` are revoked. Once 20 of
 * those were denied, the others are rejected with no request, and a revocation in `london1` still goes out.
 */
export class Denials {
  #inARow = 0;
  readonly #byParent = new Map<string, { readonly count: number; readonly message: string }>();

  /** Each pass finds out anew, since the policy may have been corrected. */
  noteRead(): void {
    this.#inARow = 0;
    this.#byParent.clear();
  }

  noteAccepted(batch: readonly Change[]): void {
    this.#inARow = 0;
    for (const change of batch) this.#byParent.delete(parentOf(change));
  }

  /** Throws for a batch that is not worth a request. */
  check(batch: readonly Change[]): void {
    for (const change of batch) {
      const denied = this.#byParent.get(parentOf(change));
      if (denied && denied.count >= MAX_DENIED_SIBLINGS) throw new Rejected(denied.message);
    }
  }

  /** What `apply` throws for a denial of this batch. */
  classify({ message }: Denied, batch: readonly Change[]): Error {
    if (++this.#inARow >= MAX_DENIED_WRITES) {
      return new Error(`${MAX_DENIED_WRITES} writes in a row were denied, the last with: ${message}`);
    }
    const [only, second] = batch;
    if (only && !second) {
      const count = (this.#byParent.get(parentOf(only))?.count ?? 0) + 1;
      this.#byParent.set(parentOf(only), { count, message });
    }
    return new Rejected(message);
  }
}
