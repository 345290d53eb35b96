import { randomInt } from "node:crypto";
import { accessSync, constants, lstatSync, realpathSync } from "node:fs";
import { access, mkdir, realpath, stat } from "node:fs/promises";
import { basename, dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { printable, RegionError } from "../error.js";
import { acquireLock, type Release } from "../files/lock.js";
import { replaceFile } from "../files/replace-file.js";
import { readBytes } from "../input/text.js";
import { MAX_YAML_BYTES } from "../yaml/parse.js";

const LOCK_WAIT_SECONDS = 120;

/** The replacement of one file's content. */
export interface FileWrite {
  readonly path: string;
  /** What the file must still hold. Undefined if it must not exist. */
  readonly expected: Buffer | undefined;
  readonly bytes: Buffer;
}

export function changedMeanwhile(path: string): RegionError {
  const message = `${printable(path)} was changed by someone else, so the edit was not made; look at it again`;
  return new RegionError("file_changed", message);
}

/** A file is replaced by rename, so its folder must be writable too. */
export function isWritable(path: string): boolean {
  try {
    const real = realpathSync(path);
    for (const each of [real, dirname(real)]) accessSync(each, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** Takes the lock of the file at a path that has no links in it. */
export async function waitForLock(real: string): Promise<Release> {
  const deadline = performance.now() + LOCK_WAIT_SECONDS * 1000;
  for (let round = 1; performance.now() < deadline; round++) {
    const release = await acquireLock(dirname(real), basename(real));
    if (release) return release;
    await sleep(randomInt(Math.min(100 * round, 1000)));
  }
  const message = `${printable(real)} is still locked by other edits after ${LOCK_WAIT_SECONDS} s; try again`;
  throw new RegionError("file_locked", message);
}

function isAsExpected({ path, expected }: FileWrite): boolean {
  if (expected) return readBytes(path, MAX_YAML_BYTES).equals(expected);
  return lstatSync(path, { throwIfNoEntry: false }) === undefined;
}

/**
 * Writes one file under its own lock, unless that is `locked` already. It keeps its mode and owner, and a
 * new file gets those of the main file.
 */
export async function writeOne(
  write: FileWrite,
  mainPath: string,
  locked: string | undefined,
): Promise<void> {
  if (!write.expected) await mkdir(dirname(write.path), { recursive: true });
  const real = write.expected ? await realpath(write.path) : write.path;
  if (write.expected) await access(real, constants.W_OK);
  const { mode, uid, gid } = await stat(write.expected ? real : mainPath);
  const release = real === locked ? undefined : await waitForLock(real);
  try {
    await replaceFile(real, write.bytes, {
      async prepare(file) {
        // Only root can give a file away, but a member of its group can keep the group.
        await file.chown(uid, gid).catch(() => file.chown(-1, gid).catch(() => {}));
        await file.chmod(write.expected ? mode : mode | constants.S_IWUSR);
      },
      // Editors and git take no lock.
      check() {
        if (!isAsExpected(write)) throw changedMeanwhile(write.path);
      },
    });
  } finally {
    release?.();
  }
}
