import { statSync } from "node:fs";
import { isAbsolute, normalize, resolve } from "node:path";

export function isSameFolder(one: string, other: string): boolean {
  try {
    const [a, b] = [statSync(one, { bigint: true }), statSync(other, { bigint: true })];
    return a.dev === b.dev && a.ino === b.ino;
  } catch {
    return false;
  }
}

/**
 * Makes a relative path go through the links by which the shell entered the working directory.
 *
 * After `cd current`, where `current` is a link to `releases/1`, the process is in `releases/1` for good,
 * and only `$PWD` still names the link. A path through `$PWD` follows the link when it is pointed at
 * `releases/2`. The path is returned as it was given if `pwd` goes through no link or names another
 * folder, or if a `..` in the path would then lead somewhere else.
 */
export function resolveAgainstPwd(path: string, pwd: string | undefined): string {
  if (isAbsolute(path) || !pwd || !isAbsolute(pwd) || !isSameFolder(pwd, ".")) return path;
  if (resolve(pwd) === process.cwd()) return path;
  const parents = /^(?:\.\.[\\/])*/.exec(normalize(path))?.[0] || ".";
  return isSameFolder(resolve(pwd, parents), parents) ? resolve(pwd, path) : path;
}
