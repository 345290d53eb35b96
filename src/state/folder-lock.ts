import { statSync } from "node:fs";
import { acquireLock, type Release } from "../files/lock.js";

/** A daemon's lock on whichever folder is at a path. The folder may be deleted or replaced while the daemon runs. */
export class FolderLock {
  readonly #path: string;
  #held: { readonly folder: string; readonly release: Release } | undefined;
  #attempt: Promise<boolean> | undefined;

  constructor(path: string) {
    this.#path = path;
  }

  /** Takes the lock, unless it is held on this very folder already. The result is false if another daemon has it. */
  hold(): Promise<boolean> {
    this.#attempt ??= this.#take().finally(() => {
      this.#attempt = undefined;
    });
    return this.#attempt;
  }

  release(): void {
    this.#held?.release();
    this.#held = undefined;
  }

  async #take(): Promise<boolean> {
    // The lock keeps its folder open, so no new folder can get the same inode.
    const { dev, ino } = statSync(this.#path, { bigint: true });
    const folder = `${dev}:${ino}`;
    if (this.#held?.folder === folder) return true;
    this.release();
    const release = await acquireLock(this.#path, "daemon");
    this.#held = release && { folder, release };
    return release !== undefined;
  }
}
