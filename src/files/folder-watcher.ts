import { type FSWatcher, realpathSync, statSync, watch } from "node:fs";
import { join } from "node:path";

const MAX_WATCHED_FOLDERS = 128;
const REMEMBER_EVENTS_MS = 60_000;

/** When a name last came or went, and when the file of that name was last written to. */
interface Events {
  renamedAt: number;
  writtenAt: number;
}

/** Watches folders for file system events. Events can be missing, so they are only ever a hint. */
export class FolderWatcher {
  readonly #onEvent: () => void;
  readonly #watchers = new Map<string, FSWatcher>();
  readonly #events = new Map<string, Events>();

  constructor(onEvent: () => void) {
    this.#onEvent = onEvent;
  }

  /** Watches these folders from now on. One that was watched already is watched without a gap. */
  watch(folders: Iterable<string>): void {
    const wanted = new Set<string>();
    for (const folder of folders) {
      if (wanted.size === MAX_WATCHED_FOLDERS) break;
      try {
        const real = realpathSync.native(folder);
        const { ino, birthtimeMs } = statSync(real);
        const identity = `${ino} ${birthtimeMs} ${real}`;
        wanted.add(identity);
        if (!this.#watchers.has(identity)) this.#watchers.set(identity, this.#open(real));
      } catch {
        // A folder that is missing or cannot be watched is still polled.
      }
    }
    for (const [identity, watcher] of this.#watchers) {
      if (wanted.has(identity)) continue;
      watcher.close();
      this.#watchers.delete(identity);
    }
  }

  forgetOldEvents(): void {
    const oldest = performance.now() - REMEMBER_EVENTS_MS;
    for (const [path, { renamedAt, writtenAt }] of this.#events) {
      if (Math.max(renamedAt, writtenAt) < oldest) this.#events.delete(path);
    }
  }

  /**
   * Whether a file got its name after `renamedAfter`, and was not written to under that name after
   * `quietAfter`. A file that is created and then filled, as Git and some editors do it, fails the second
   * test. Only Linux reports the two kinds of event apart.
   */
  wasRenamedIntoPlace(path: string, renamedAfter: number, quietAfter: number): boolean {
    if (process.platform !== "linux") return false;
    try {
      const events = this.#events.get(realpathSync.native(path));
      return events !== undefined && events.renamedAt >= renamedAfter && events.writtenAt < quietAfter;
    } catch {
      return false;
    }
  }

  #open(folder: string): FSWatcher {
    const listener = (kind: string, name: string | null): void => {
      const path = join(folder, name ?? "");
      const events = this.#events.get(path) ?? { renamedAt: -Infinity, writtenAt: -Infinity };
      events[kind === "rename" ? "renamedAt" : "writtenAt"] = performance.now();
      this.#events.set(path, events);
      this.#onEvent();
    };
    return watch(folder, { persistent: false }, listener).on("error", () => {});
  }
}
