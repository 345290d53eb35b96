import { printable } from "../error.js";
import { isSameFolder, resolveAgainstPwd } from "../files/path.js";
import type { Log } from "../log.js";

// A deployment often replaces the folder that a server was started in, by pointing a `current` link elsewhere or
// by a rename. The process stays in the old folder, so relative paths would never see another revocation.

const CHECK_EVERY_MS = 1000;

/** Makes a relative path go through the link by which the shell entered the working folder, if there is one. */
export function throughLink(path: string): string {
  return resolveAgainstPwd(path, process.env.PWD);
}

function workingFolder(): string | undefined {
  try {
    return process.cwd();
  } catch {
    return undefined;
  }
}

/** Enters any other folder that takes the working folder's place. Returns a function that stops this. */
export function followWorkingFolder(log: Log, onEntered: () => void): () => void {
  const path = workingFolder();
  const timer = setInterval(() => {
    if (path === undefined || isSameFolder(path, ".")) return;
    try {
      process.chdir(path);
    } catch {
      // The new folder is not there yet.
      return;
    }
    log.info(
      {},
      `the working folder ${printable(path)} has been replaced, so the files are now read from the new one`,
    );
    onEntered();
  }, CHECK_EVERY_MS).unref();
  return () => clearInterval(timer);
}
