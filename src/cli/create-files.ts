import { lstatSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { causeOf, printable, RegionError } from "../error.js";

export interface NewFile {
  readonly path: string;
  readonly content: string;
  /** Whether only its owner may read it. */
  readonly secret?: boolean;
}

/** Creates all of the files or none, and overwrites nothing. */
export function createFiles(files: readonly NewFile[]): void {
  const created: string[] = [];
  for (const { path, content, secret } of files) {
    try {
      if (lstatSync(path, { throwIfNoEntry: false })) {
        throw new Error("it exists, and nothing is overwritten");
      }
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content, { flag: "wx", mode: secret ? 0o600 : 0o666, flush: true });
      created.push(path);
    } catch (error) {
      for (const each of created) rmSync(each);
      throw new RegionError("system", `cannot write ${printable(path)}: ${causeOf(error)}`);
    }
  }
}
