import type { Problems } from "../yaml/problems.js";
import type { KeyFiles } from "./read-keys.js";

/** Collects warnings. One that applies in many places is given once, at the first. */
export class Warnings {
  readonly #byMessage = new Map<string, { file: Problems; offset: number; count: number }>();
  /** The clients of region-system 1.0 need the list at the apex, so a registry without it has none. */
  mayHaveOldClients = true;

  add(file: Problems, offset: number, message: string): void {
    const known = this.#byMessage.get(message);
    if (known) known.count++;
    else this.#byMessage.set(message, { file, offset, count: 1 });
  }

  addForOldClients(file: Problems, offset: number, refused: string): void {
    if (!this.mayHaveOldClients) return;
    this.add(
      file,
      offset,
      `region-system 1.0 clients refuse ${refused}; if you have none, set registry.apex: false`,
    );
  }

  /** Each as `file:line:column: warning: …`. */
  list(): string[] {
    return [...this.#byMessage].map(([message, { file, offset, count }]) => {
      const others = count > 1 ? ` (here and in ${count - 1} more)` : "";
      return `${file.place(offset)}: warning: ${message}${others}`;
    });
  }
}

/** What the parts of one load share. */
export interface Context {
  /** An entry that has expired by this time needs no key. */
  readonly now: number;
  readonly keyFiles: KeyFiles;
  readonly warnings: Warnings;
}
