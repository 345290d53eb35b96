import type { Change } from "../src/provider.js";
import { Conflicts } from "./conflicts.js";
import { Denials } from "./denials.js";
import { Conflict, Denied } from "./errors.js";

/** Turns a target's conflicts and denials into the errors that `Provider.apply` promises. */
export class Refusals {
  readonly #conflicts = new Conflicts();
  readonly #denials = new Denials();

  noteRead(): void {
    this.#conflicts.noteRead();
    this.#denials.noteRead();
  }

  /** Runs `write`, which sends this batch, unless earlier denials show that it is not worth a request. */
  async attemptWrite<T>(batch: readonly Change[], write: () => Promise<T>): Promise<T> {
    this.#denials.check(batch);
    try {
      const result = await write();
      this.#denials.noteAccepted(batch);
      return result;
    } catch (error) {
      if (error instanceof Conflict) throw this.#conflicts.classify(error, batch);
      if (error instanceof Denied) throw this.#denials.classify(error, batch);
      throw error;
    }
  }
}
