import { randomBytes } from "node:crypto";
import { constants, createReadStream, type Stats } from "node:fs";
import { appendFile, mkdir, open, readdir, rename, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { causeOf, errnoOf, printable, RegionError } from "../error.js";
import type { Release } from "../files/lock.js";
import { PARTIAL, replaceFile } from "../files/replace-file.js";
import type { Log } from "../log.js";
import { DamagedFile, encodeFile, encodeTransaction, parseFile, VERSION } from "./file-format.js";
import { FolderLock } from "./folder-lock.js";

/** An append is encoded in one go, so a larger change rewrites the file, which lets other work run. */
const MAX_APPENDED_ROWS = 5000;
/** A file is compacted after this many appends, or when it has doubled and has grown by this many bytes. */
const MAX_APPENDS = 1000;
const MIN_GROWTH_BYTES = 2 ** 16;
/** Unlike the flag "a", this does not create a missing file. */
const APPEND_ONLY = constants.O_WRONLY | constants.O_APPEND;

export interface StateFile<Rows> {
  readonly version: number;
  readonly rows: Rows;
  /** Whether an append was cut short. Its rows are left out, so the file may be behind. */
  readonly isTorn: boolean;
}

/** A file as this process last saw it. */
interface KnownFile {
  readonly inode: number;
  readonly size: number;
  /** Whether it is whole, and of the current version. */
  readonly isAppendable: boolean;
  /** Its size when it was last written whole. */
  readonly compactSize: number;
  readonly appends: number;
}

const isUnchanged = (known: KnownFile, { ino, size }: Stats): boolean =>
  ino === known.inode && size === known.size;

function needsCompaction({ size, compactSize, appends }: KnownFile): boolean {
  return appends >= MAX_APPENDS || size - compactSize > Math.max(compactSize, MIN_GROWTH_BYTES);
}

/**
 * The state folder, which holds named files of JSON rows. Calls that write to one name must not overlap.
 * file-format.ts describes the files.
 */
export class StateFolder {
  readonly path: string;
  readonly log: Log;
  readonly #known = new Map<string, KnownFile>();
  #lock: FolderLock | undefined;

  constructor(path: string, log: Log) {
    this.path = path;
    this.log = log;
  }

  /** Keeps other daemons out. A folder that cannot be written needs no lock, so that only warns. */
  async lock(): Promise<Release> {
    const lock = new FolderLock(this.path);
    let isOurs: boolean;
    try {
      await this.#create();
      isOurs = await lock.hold();
    } catch (error) {
      this.log.warn(
        {},
        `cannot write to the state folder ${printable(this.path)}: ${causeOf(error)}; choose another with --state`,
      );
      return () => {};
    }
    if (!isOurs) {
      throw new RegionError(
        "system",
        `another daemon is using the state folder ${printable(this.path)}; stop it, or give this one its own with --state`,
      );
    }
    this.#lock = lock;
    const unfinished = (await readdir(this.path)).filter((file) => file.endsWith(PARTIAL));
    await Promise.allSettled(unfinished.map((file) => rm(join(this.path, file))));
    return () => {
      this.#lock = undefined;
      lock.release();
    };
  }

  /** Whether a file can be written now. It tries, because permissions say nothing of a full disk. */
  async isWritable(): Promise<boolean> {
    const probe = join(this.path, `.${randomBytes(6).toString("hex")}${PARTIAL}`);
    try {
      await this.#create();
      await replaceFile(probe, encodeFile([]));
      await rm(probe, { force: true });
      return true;
    } catch {
      return false;
    }
  }

  /** Everything that was written and appended under this name. A damaged file is set aside. */
  async readFile<Rows extends unknown[]>(name: string): Promise<StateFile<Rows> | undefined> {
    const path = this.#pathOf(name);
    this.#known.delete(name);
    try {
      const { ino: inode, size } = await stat(path);
      const file = await parseFile(createReadStream(path, { encoding: "utf8" }));
      const { version, rows, isTorn, transactions, firstLength } = file;
      const isAppendable = version === VERSION && !isTorn;
      this.#known.set(name, {
        inode,
        size,
        isAppendable,
        compactSize: firstLength,
        appends: transactions - 1,
      });
      return { version, rows: rows as Rows, isTorn };
    } catch (error) {
      if (error instanceof DamagedFile) await this.setAside(name, "it is damaged, or from a later release");
      else if (!["ENOENT", "ENOTDIR"].includes(errnoOf(error) ?? "")) {
        this.log.warn({}, `cannot read ${printable(path)}: ${causeOf(error)}; going on without it`);
      }
      return undefined;
    }
  }

  /** The rows alone, for a cache, where it does no harm to be behind. */
  async read<Rows extends unknown[]>(name: string): Promise<Rows | undefined> {
    return (await this.readFile<Rows>(name))?.rows;
  }

  /** Whether a file that this object has read or written is gone, or is no longer the same file. */
  async isLost(name: string): Promise<boolean> {
    const known = this.#known.get(name);
    if (!known) return false;
    const stats = await stat(this.#pathOf(name)).catch(() => undefined);
    return !stats || !isUnchanged(known, stats);
  }

  async setAside(name: string, why: string): Promise<void> {
    const path = this.#pathOf(name);
    const aside = `${path}.${Date.now()}.aside`;
    this.#known.delete(name);
    const outcome = await rename(path, aside).then(
      () => `set aside as ${printable(aside)}`,
      () => "ignored",
    );
    this.log.warn({}, `${printable(path)} is ${outcome}: ${why}`);
  }

  /** Replaces the file. A crash leaves the old one or the new one. */
  async write(name: string, rows: Iterable<unknown>): Promise<void> {
    const path = this.#pathOf(name);
    try {
      await this.#create();
      await replaceFile(path, encodeFile(rows));
      const { ino: inode, size } = await stat(path);
      this.#known.set(name, { inode, size, isAppendable: true, compactSize: size, appends: 0 });
    } catch (error) {
      this.#known.delete(name);
      throw this.#writeError(name, error);
    }
  }

  /**
   * Adds rows to a file, so that a reader gets all of them or none.
   *
   * `allRows` gives the file's whole content, with this change in it. That is written instead if the file is
   * not as this object last read or wrote it, or if the last write failed. It also compacts a file that has grown.
   */
  async append(name: string, rows: readonly unknown[], allRows: () => Iterable<unknown>): Promise<void> {
    const before = this.#known.get(name);
    this.#known.delete(name);
    const after =
      before?.isAppendable && rows.length <= MAX_APPENDED_ROWS && (await this.#appendTo(name, before, rows));
    if (!after) return this.write(name, allRows());

    this.#known.set(name, after);
    if (!needsCompaction(after)) return;
    // The rows are safe already, so a disk with no room for a second copy is no failure. Try again much later.
    await this.write(name, allRows()).catch(() => {
      this.#known.set(name, { ...after, compactSize: after.size, appends: 0 });
    });
  }

  /** Removes a file. In a folder that forbids this, it tries to leave the file torn, which warns its readers. */
  async discard(name: string): Promise<void> {
    const path = this.#pathOf(name);
    this.#known.delete(name);
    if (await this.#isTakenOver().catch(() => false)) return;
    await rm(path, { force: true })
      .catch(() => appendFile(path, "\n", { flag: APPEND_ONLY }))
      .catch(() => {});
  }

  /** Undefined, with nothing written, if the file is no longer the one that `known` describes. */
  async #appendTo(name: string, known: KnownFile, rows: readonly unknown[]): Promise<KnownFile | undefined> {
    const file = await open(this.#pathOf(name), APPEND_ONLY).catch(() => undefined);
    if (!file) return undefined;
    try {
      if (!isUnchanged(known, await file.stat())) return undefined;
      const bytes = Buffer.concat([...encodeTransaction(rows)]);
      // One call as a rule, so that `kill -9` seldom tears it. After a short write, the next call gives the cause.
      for (let done = 0; done < bytes.length; ) done += (await file.write(bytes, done)).bytesWritten;
      await file.sync();
      return { ...known, size: known.size + bytes.length, appends: known.appends + 1 };
    } catch (error) {
      throw this.#writeError(name, error);
    } finally {
      await file.close().catch(() => {});
    }
  }

  #writeError(name: string, cause: unknown): RegionError {
    return new RegionError("system", `cannot write ${printable(this.#pathOf(name))}: ${causeOf(cause)}`);
  }

  #pathOf(name: string): string {
    return join(this.path, `${name}.jsonl`);
  }

  async #create(): Promise<void> {
    const created = await mkdir(this.path, { recursive: true, mode: 0o700 });
    if (created) await writeFile(join(this.path, ".gitignore"), "*\n");
    if (await this.#isTakenOver())
      throw new Error("the state folder was replaced, and another daemon is using the new one");
  }

  async #isTakenOver(): Promise<boolean> {
    return this.#lock !== undefined && !(await this.#lock.hold());
  }
}
