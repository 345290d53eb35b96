import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { mkdir, readdir, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { causeOf, errnoOf, printable, RegionError } from "../error.js";
import { acquireLock, type Release } from "../lock.js";
import type { Log } from "../log.js";
import { PARTIAL, replaceFile } from "../replace-file.js";

const VERSION = 1;
const HEADER = JSON.stringify({ version: VERSION });
/** Below the size at which V8 maps fresh memory for each string, which doubles the time of a save. */
const CHUNK_CHARACTERS = 2 ** 16;

const trailer = (sha256: string): string => JSON.stringify({ sha256 });

/** JSON Lines: a version, the rows, and a checksum of all that. In chunks, as a zone can be large. */
function* serialise(rows: Iterable<unknown>): Generator<Buffer | string> {
  const hash = createHash("sha256");
  let chunk = `${HEADER}\n`;
  for (const row of rows) {
    chunk += `${JSON.stringify(row)}\n`;
    if (chunk.length < CHUNK_CHARACTERS) continue;
    const bytes = Buffer.from(chunk);
    hash.update(bytes);
    yield bytes;
    chunk = "";
  }
  yield `${chunk}${trailer(hash.update(chunk).digest("hex"))}\n`;
}

/** Not `readline`, which in later versions of Node also ends a line at U+2028, as an alias may hold. */
async function* linesOf(path: string): AsyncGenerator<string[]> {
  let rest = "";
  for await (const chunk of createReadStream(path, { encoding: "utf8" })) {
    const lines = `${chunk}`.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? "";
    yield lines;
  }
  if (rest !== "") yield [rest];
}

async function deserialise(path: string): Promise<unknown[]> {
  const hash = createHash("sha256");
  const rows: unknown[] = [];
  let last: string | undefined;
  for await (const lines of linesOf(path)) {
    for (const line of lines) {
      if (last === undefined && line !== HEADER) throw new SyntaxError(`it is not of version ${VERSION}`);
      if (last !== undefined) {
        hash.update(`${last}\n`);
        rows.push(JSON.parse(last));
      }
      last = line;
    }
  }
  if (last !== trailer(hash.digest("hex"))) throw new SyntaxError("its checksum is wrong");
  return rows.slice(1);
}

/** The state folder: a cache for outside targets, and the store of the built-in server. */
export class StateFolder {
  readonly path: string;
  readonly #log: Log;

  constructor(path: string, log: Log) {
    this.path = path;
    this.#log = log;
  }

  /** Keeps other daemons out. A folder that cannot be written cannot be fought over, so that only warns. */
  async lock(): Promise<Release> {
    let release: Release | undefined;
    try {
      await this.#create();
      release = await acquireLock(this.path, "daemon");
    } catch (error) {
      this.#log.warn(
        {},
        `cannot write to the state folder ${printable(this.path)}: ${causeOf(error)}; choose another with --state`,
      );
      return () => {};
    }
    if (!release) {
      throw new RegionError(
        "system",
        `another daemon is using the state folder ${printable(this.path)}; stop it, or give this one its own with --state`,
      );
    }
    const unfinished = (await readdir(this.path)).filter((file) => file.endsWith(PARTIAL));
    await Promise.allSettled(unfinished.map((file) => rm(join(this.path, file))));
    return release;
  }

  /** The rows that were written under this name, which the checksum vouches for. A damaged file is set aside. */
  async read<Rows extends unknown[]>(name: string): Promise<Rows | undefined> {
    const path = join(this.path, `${name}.jsonl`);
    try {
      return (await deserialise(path)) as Rows;
    } catch (error) {
      if (error instanceof SyntaxError) await this.setAside(name, "it is damaged, or from a later release");
      else if (!["ENOENT", "ENOTDIR"].includes(errnoOf(error) ?? "")) {
        this.#log.warn({}, `cannot read ${printable(path)}: ${causeOf(error)}; going on without it`);
      }
      return undefined;
    }
  }

  async setAside(name: string, why: string): Promise<void> {
    const path = join(this.path, `${name}.jsonl`);
    const aside = `${path}.${Date.now()}.aside`;
    const fate = await rename(path, aside).then(
      () => `set aside as ${printable(aside)}`,
      () => "passed over",
    );
    this.#log.warn({}, `${printable(path)} is ${fate}: ${why}`);
  }

  async write(name: string, rows: Iterable<unknown>): Promise<void> {
    const path = join(this.path, `${name}.jsonl`);
    try {
      await this.#create();
      await replaceFile(path, serialise(rows));
    } catch (error) {
      throw new RegionError("system", `cannot write ${printable(path)}: ${causeOf(error)}`);
    }
  }

  remove(name: string): Promise<void> {
    return rm(join(this.path, `${name}.jsonl`), { force: true });
  }

  async #create(): Promise<void> {
    const created = await mkdir(this.path, { recursive: true, mode: 0o700 });
    if (created) await writeFile(join(this.path, ".gitignore"), "*\n");
  }
}
