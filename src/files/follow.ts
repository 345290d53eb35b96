import { readdirSync, realpathSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { printable, RegionError } from "../error.js";
import { runInSlices, type Steps } from "../input/steps.js";
import { FolderWatcher } from "./folder-watcher.js";
import { COARSEST_TICK_MS, holdFile, inspectFile } from "./stamp.js";

/** How long a file that was written in place must rest before what was read from it counts. */
const SETTLE_MS = 250;
/** How long events are waited for: before a check, and again before a rename is trusted. */
const EVENT_MS = 5;
const POLL_MS = 1000;
/** After this many readings during which files changed, it is enough that each file was read whole. */
const TRIES_UNTIL_WHOLE_FILES_SUFFICE = 2;
/** After this many, a file that is still being written counts as unreadable, so that it holds up no other. */
const TRIES_UNTIL_UNREADABLE = 4;

export type Reading<T> = { readonly value: T; readonly error?: undefined } | { readonly error: Error };

/**
 * Reads some files, calling `touch` with each file or folder just before it is opened, the main file first.
 * `touch` throws a RegionError for a file that never stops changing.
 */
export type Reader<T> = (touch: (path: string) => void) => T | Promise<T>;

interface Snapshot {
  readonly stamp: string;
  /** A missing file counts as empty. */
  readonly kind: "file" | "empty" | "folder";
  /** The names in a folder that changed so recently that one more change might leave its stamp the same. */
  readonly names?: string | undefined;
}

function namesIn(folder: string): string {
  try {
    return readdirSync(folder).join("/");
  } catch {
    return "";
  }
}

function snapshotOf(path: string): Snapshot {
  const { stamp, age, stats } = inspectFile(path);
  if (!stats?.isDirectory()) return { stamp, kind: stats?.size ? "file" : "empty" };
  return { stamp, kind: "folder", names: age <= COARSEST_TICK_MS ? namesIn(path) : undefined };
}

function* changedSince(seen: ReadonlyMap<string, Snapshot>): Steps<string[]> {
  const changed: string[] = [];
  for (const [path, { stamp, names }] of seen) {
    if (inspectFile(path).stamp !== stamp || (names !== undefined && namesIn(path) !== names)) {
      changed.push(path);
    }
    yield;
  }
  return changed;
}

/** The files of `seen` that `other` lacks or has with another stamp. */
function filesThatDiffer(
  seen: ReadonlyMap<string, Snapshot>,
  other: ReadonlyMap<string, Snapshot>,
): string[] {
  const paths: string[] = [];
  for (const [path, { stamp, kind }] of seen) {
    if (kind !== "folder" && other.get(path)?.stamp !== stamp) paths.push(path);
  }
  return paths;
}

function* foldersOf(seen: ReadonlyMap<string, Snapshot>): Iterable<string> {
  const [main] = seen.keys();
  try {
    if (main) yield dirname(realpathSync(main));
  } catch {
    // The file is missing, and its folder will tell when it returns.
  }
  yield* new Set([...seen].map(([path, { kind }]) => (kind === "folder" ? path : dirname(path))));
}

/**
 * Follows a set of files however they are changed: in place, by rename, or by a swapped link. It follows
 * folders too, for the files that appear in them.
 *
 * File system events only say when to look. The files' stamps decide, and a poll covers the events that
 * never come. Half a write is never delivered: a reading counts only if no file changed from before it
 * began until 250 ms later, so the wait overlaps the parsing. A file that was renamed into place is whole
 * already, and needs no wait.
 *
 * A follower never keeps the process alive, except while `start` is pending.
 */
export class Follower<T> {
  readonly #read: Reader<T>;
  readonly #deliver: (reading: Reading<T>) => void;
  readonly #watcher = new FolderWatcher(() => this.#checkSoon());
  /** What the last reading that counted saw, and when it began. */
  #settled = { seen: new Map<string, Snapshot>(), began: 0 };
  #timer: NodeJS.Timeout | undefined;
  #state: "busy" | "idle" | "closed" = "busy";
  /** Why the next check should come soon. After "reload", a reading is delivered even if nothing changed. */
  #pending: "nothing" | "event" | "reload" = "nothing";

  constructor(read: Reader<T>, deliver: (reading: Reading<T>) => void) {
    this.#read = read;
    this.#deliver = deliver;
  }

  /** Resolves once the first reading has been delivered. */
  start(): Promise<void> {
    return this.#readUntilSettled(true, true);
  }

  /** Reads again, whether or not anything seems to have changed. */
  reload(): void {
    this.#checkSoon();
    this.#pending = "reload";
  }

  close(): void {
    this.#state = "closed";
    clearTimeout(this.#timer);
    this.#watcher.watch([]);
  }

  #isClosed(): boolean {
    return this.#state === "closed";
  }

  #checkSoon(): void {
    if (this.#pending !== "nothing") return;
    this.#pending = "event";
    if (this.#state === "idle") this.#scheduleCheck();
  }

  /** With very many files the poll slows down, so that it stays a small part of one core. */
  #scheduleCheck(): void {
    this.#state = "idle";
    clearTimeout(this.#timer);
    const { size } = this.#settled.seen;
    const delay = this.#pending === "nothing" ? Math.max(POLL_MS, size / 10) : EVENT_MS;
    this.#timer = setTimeout(() => void this.#checkForChanges(), delay).unref();
  }

  async #checkForChanges(): Promise<void> {
    const isReload = this.#pending === "reload";
    this.#state = "busy";
    this.#pending = "nothing";
    this.#watcher.forgetOldEvents();
    const hasChanged = isReload || (await runInSlices(changedSince(this.#settled.seen))).length > 0;
    if (this.#isClosed()) return;
    if (hasChanged) await this.#readUntilSettled(isReload, false);
    else this.#scheduleCheck();
  }

  async #readOnce(
    unreadable: ReadonlySet<string>,
  ): Promise<{ reading: Reading<T>; seen: Map<string, Snapshot> }> {
    const seen = new Map<string, Snapshot>();
    const touch = (path: string): void => {
      if (unreadable.has(path)) {
        // No file has this stamp, so the file is tried again at the next check.
        seen.set(path, { stamp: "changing", kind: "empty" });
        throw new RegionError("invalid_file", `cannot read ${printable(path)}: it is still being written`);
      }
      if (!seen.has(path)) seen.set(path, snapshotOf(path));
    };
    try {
      return { reading: { value: await this.#read(touch) }, seen };
    } catch (error) {
      return { reading: { error: error instanceof Error ? error : new Error(String(error)) }, seen };
    }
  }

  async #readUntilSettled(mustDeliver: boolean, ref: boolean): Promise<void> {
    const previous = this.#settled;
    let [main = ""] = previous.seen.keys();
    const unreadable = new Set<string>();
    for (let tries = 1; ; tries++) {
      const began = performance.now();
      const release = tries > TRIES_UNTIL_WHOLE_FILES_SUFFICE ? holdFile(main) : undefined;
      const { reading, seen } = await this.#readOnce(unreadable);
      if (!this.#isClosed()) this.#watcher.watch(foldersOf(seen));
      const wasRenamed = (path: string): boolean =>
        seen.get(path)?.kind === "file" &&
        snapshotOf(path).kind === "file" &&
        this.#watcher.wasRenamedIntoPlace(path, previous.began, began - SETTLE_MS);

      const fresh = filesThatDiffer(seen, previous.seen);
      const outdated = filesThatDiffer(previous.seen, seen);
      const hasLostFile = outdated.some((path) => !seen.has(path));
      await sleep(EVENT_MS, undefined, { ref });
      const rest = began + SETTLE_MS - performance.now();
      if (rest > 0 && (release || hasLostFile || !fresh.every(wasRenamed))) {
        await sleep(rest, undefined, { ref });
      }

      const isMainWhole = release?.(seen.get(main)?.stamp) && !reading.error;
      const changed = (await runInSlices(changedSince(seen))).filter((path) => !unreadable.has(path));
      if (this.#isClosed()) return;
      // A folder that changed only matters now if a file went from it, since that file may be back.
      const unsettled = changed.filter((path) =>
        seen.get(path)?.kind === "folder"
          ? hasLostFile && tries <= TRIES_UNTIL_WHOLE_FILES_SUFFICE
          : tries <= TRIES_UNTIL_WHOLE_FILES_SUFFICE || !(wasRenamed(path) || (path === main && isMainWhole)),
      );
      if (unsettled.length > 0) {
        [main = ""] = seen.keys();
        for (const path of unsettled) {
          if (tries >= TRIES_UNTIL_UNREADABLE && path !== main) unreadable.add(path);
        }
        continue;
      }

      this.#settled = { seen, began };
      if (changed.length > 0) this.#checkSoon();
      this.#scheduleCheck();
      // A temporary file in a followed folder causes a reading, but nothing worth delivering.
      if (mustDeliver || outdated.length > 0 || fresh.length > 0) this.#deliver(reading);
      return;
    }
  }
}
