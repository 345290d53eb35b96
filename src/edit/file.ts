import { realpath } from "node:fs/promises";
import { resolve } from "node:path";
import { causeOf, errnoOf, printable, RegionError } from "../error.js";
import type { Release } from "../files/lock.js";
import { type DraftedEdit, draftEdit } from "./draft.js";
import type { Edit } from "./edit.js";
import { changedMeanwhile, waitForLock, writeOne } from "./write.js";

/** The last edit asked for on each registry. Those of one process go in order, and never compete for the lock. */
const queues = new Map<string, Promise<unknown>>();

export interface EditOptions {
  /** Refuse the edit unless its draft still has this revision. */
  readonly revision?: string;
  /** Default: when the edit's turn comes. */
  readonly now?: number;
}

/** Works an edit out against the files as they are now, and writes nothing. */
export function previewEdit(path: string, edit: Edit, options: EditOptions = {}): DraftedEdit {
  const draft = draftEdit(path, edit, options.now ?? Date.now(), options.revision);
  if (!draft) throw changedMeanwhile(path);
  return draft;
}

/**
 * The main file's lock covers the whole registry, so that two edits cannot add one name to two files. Someone
 * who may write only a team's folder cannot take it, and goes on with just the lock of the file that they write.
 */
async function lockRegistry(real: string): Promise<Release | undefined> {
  try {
    return await waitForLock(real);
  } catch (error) {
    if (["EACCES", "EPERM", "EROFS"].includes(errnoOf(error) ?? "")) return undefined;
    throw error;
  }
}

function describeFailure(error: unknown, path: string, written: ReadonlySet<string>): RegionError {
  const failure =
    error instanceof RegionError
      ? error
      : new RegionError("system", `cannot edit ${printable(path)}: ${causeOf(error)}`, { cause: error });
  if (written.size === 0) return failure;
  const done = Array.from(written, (each) => printable(each)).join(", ");
  const message = `${failure.message}. The edit was already made in ${done}; run it again to finish`;
  return new RegionError(failure.code, message, { cause: error });
}

async function editLocked(path: string, edit: Edit, options: EditOptions): Promise<DraftedEdit> {
  const written = new Set<string>();
  let current = path;
  let release: Release | undefined;
  try {
    const real = await realpath(path);
    release = await lockRegistry(real);
    const draft = previewEdit(path, edit, options);
    for (const write of draft.writes) {
      current = write.path;
      await writeOne(write, path, release && real);
      written.add(write.path);
    }
    return draft;
  } catch (error) {
    throw describeFailure(error, current, written);
  } finally {
    release?.();
  }
}

/** Makes an edit under a lock, once its result is checked. Each file changes all at once or not at all. */
export async function editRegistry(
  path: string,
  edit: Edit,
  options: EditOptions = {},
): Promise<DraftedEdit> {
  const key = resolve(path);
  const run = (): Promise<DraftedEdit> => editLocked(path, edit, options);
  const turn = (queues.get(key) ?? Promise.resolve()).then(run, run);
  queues.set(key, turn);
  try {
    return await turn;
  } finally {
    if (queues.get(key) === turn) queues.delete(key);
  }
}
