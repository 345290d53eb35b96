import type { Change } from "../src/provider.js";
import { WILDCARD_TEXT } from "../src/records/names.js";
import { Unanswered } from "./errors.js";

/** A daemon never waits for its writes to be served, so they are forgotten after this long. */
const FORGET_AFTER_MS = 3_600_000;

/** The texts that this process has added or deleted, or may have, by name. */
export class RecentWrites {
  /** The oldest comes first. */
  readonly #byName = new Map<string, { readonly time: number; readonly texts: readonly string[] }>();

  /** Runs `write`, which sends this batch, and remembers the batch unless the target refused it. */
  async track<T>(batch: readonly Change[], write: () => Promise<T>): Promise<T> {
    try {
      const result = await write();
      this.#note(batch);
      return result;
    } catch (error) {
      if (error instanceof Unanswered) this.#note(batch);
      throw error;
    }
  }

  get names(): string[] {
    return [...this.#byName.keys()];
  }

  /** What the latest change at the name added or deleted. */
  textsAt(name: string): readonly string[] {
    return this.#byName.get(name)?.texts ?? [];
  }

  #note(batch: readonly Change[]): void {
    const now = performance.now();
    for (const [name, { time }] of this.#byName) {
      if (now - time < FORGET_AFTER_MS) break;
      this.#byName.delete(name);
    }
    for (const { name, before, after } of batch) {
      const added = after.filter((record) => !before.includes(record));
      // A wildcard may go on giving its text for a name that has lost it.
      const deleted = before.filter((record) => !after.includes(record) && record.text !== WILDCARD_TEXT);
      this.#byName.delete(name);
      this.#byName.set(name, { time: now, texts: [...added, ...deleted].map(({ text }) => text) });
    }
  }
}
