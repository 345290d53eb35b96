import { type Change, Rejected, Uncertain } from "../src/provider.js";
import type { Conflict } from "./errors.js";

/** What a change expects to find at its name. */
const preconditionOf = ({ name, before }: Change): string =>
  JSON.stringify([name, before.map(({ id, stored, ttl }) => [id, stored, ttl])]);

/**
 * Tells a race with another writer from a lasting refusal, since targets report both as a conflict.
 *
 * The first conflict calls for a new read. After a race, that read changes what the batch expects. If the
 * very same batch conflicts again, no read will help. It is then rejected, and so are the halves that it is
 * split into, so that one bad name does not hold up the others.
 */
export class Conflicts {
  #beforeLastRead: string | undefined;
  #sinceLastRead: string | undefined;
  readonly #rejected = new Set<string>();

  noteRead(): void {
    // A read that follows a conflict belongs to the same pass, in which earlier rejections still stand.
    if (this.#sinceLastRead === undefined) this.#rejected.clear();
    this.#beforeLastRead = this.#sinceLastRead;
    this.#sinceLastRead = undefined;
  }

  /** What `apply` throws for a conflict that this batch caused. */
  classify({ message }: Conflict, batch: readonly Change[]): Rejected | Uncertain {
    const preconditions = batch.map(preconditionOf);
    const whole = preconditions.join();
    if (whole === this.#beforeLastRead) for (const each of preconditions) this.#rejected.add(each);
    if (preconditions.every((each) => this.#rejected.has(each))) return new Rejected(message);
    this.#sinceLastRead = whole;
    return new Uncertain(message);
  }
}
