import { hasFailed, type Outcome } from "../reconcile/outcome.js";

type Ids = ReadonlySet<string> | undefined;

/** Undefined stands for every entry. */
const union = (a: Ids, b: Ids): Ids => a && b && new Set([...a, ...b]);

/**
 * The entries in which a target can differ from the file, if nobody else writes to it. A pass that
 * compares only these costs as much as the edit. After any doubt, the next pass compares everything.
 */
export class ChangedEntries {
  #waiting: Ids;
  #inPass: Ids = new Set();

  /** Notes lower-case ids. With undefined, any entry may have changed. */
  add(ids: Ids): void {
    this.#waiting = union(this.#waiting, ids);
  }

  /** The ids that a pass must compare, or undefined for all. A pass that no edit caused compares all. */
  take(): Ids {
    this.#inPass = union(this.#inPass, this.#waiting);
    this.#waiting = new Set();
    return this.#inPass?.size ? this.#inPass : undefined;
  }

  /** Records how the pass ended. What it holds back is found again only by comparing everything. */
  settle(outcome: Outcome): void {
    if (hasFailed(outcome) || outcome.held.length > 0) this.add(undefined);
    else if (outcome.interrupted) this.add(this.#inPass);
    this.#inPass = new Set();
  }
}
