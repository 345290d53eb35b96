import { randomBytes } from "node:crypto";
import { type FileHandle, open, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";

/** The suffix of a file while it is being written. Only a crash leaves one behind. */
export const PARTIAL = ".partial";

export interface ReplaceOptions {
  /** Gives the new file its owner and mode. It starts as private to this user. */
  readonly prepare?: (file: FileHandle) => Promise<void>;
  /** Runs at the last moment, and may throw to keep the old file. */
  readonly check?: () => void;
}

/** Until its folder is synced, a power cut can undo a rename. Not every system can sync a folder. */
async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, "r").catch(() => undefined);
  await folder?.sync().catch(() => {});
  await folder?.close();
}

/**
 * Writes a file by rename, so that a reader or a crash finds the old one or the new one. The
 * `write-file-atomic` package takes no stream, and can rename a short write into place on a full disk.
 */
export async function replaceFile(
  path: string,
  content: Buffer | string | Iterable<Buffer | string>,
  { prepare, check }: ReplaceOptions = {},
): Promise<void> {
  const partial = join(dirname(path), `.${randomBytes(6).toString("hex")}${PARTIAL}`);
  const file = await open(partial, "wx", 0o600);
  try {
    await writeFile(file, content);
    await prepare?.(file);
    await file.sync();
    await file.close();
    check?.();
    await rename(partial, path);
  } catch (error) {
    await Promise.allSettled([file.close(), rm(partial)]);
    throw error;
  }
  await syncFolder(dirname(path));
}
