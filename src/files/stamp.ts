import { closeSync, constants, fstatSync, openSync, type Stats, statSync } from "node:fs";
import { errnoOf } from "../error.js";

/** A file can be written twice within one tick of its file system's clock, and some tick only this often. */
export const COARSEST_TICK_MS = 2000;

export interface Stamped {
  /** Differs whenever the content may differ. */
  readonly stamp: string;
  /** Milliseconds since the file changed; Infinity if it is not there. */
  readonly age: number;
  readonly stats?: Stats;
}

const contentOf = ({ ino, size, mtimeMs }: Stats): string => `${ino} ${size} ${mtimeMs} `;

/** It looks through links, so a swapped link shows too. */
export function inspectFile(path: string): Stamped {
  try {
    const stats = statSync(path);
    return { stamp: contentOf(stats) + stats.ctimeMs, age: Math.abs(Date.now() - stats.ctimeMs), stats };
  } catch (error) {
    return { stamp: errnoOf(error) ?? "unreadable", age: Infinity };
  }
}

/**
 * Keeps hold of a file, even if another is renamed over it. The result lets go of it, and says whether
 * it is the file that had a stamp, with nothing written to it since.
 */
export function holdFile(path: string): (stamp: string | undefined) => boolean {
  try {
    const descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    return (stamp) => {
      const content = contentOf(fstatSync(descriptor));
      closeSync(descriptor);
      return stamp?.startsWith(content) ?? false;
    };
  } catch {
    return () => false;
  }
}
