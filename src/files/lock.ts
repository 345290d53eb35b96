import { createHash, randomBytes, randomInt } from "node:crypto";
import { once } from "node:events";
import { closeSync, existsSync, openSync, readdirSync, realpathSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { errnoOf } from "../error.js";

// A lock is a socket that its holder listens on. The kernel closes it however the holder ends, so
// there is no timeout for stale locks and no process id that could be reused, even between containers. Each
// contender listens under a name of its own, and holds the lock if nobody else answers.

const ATTEMPTS = 5;

export type Release = () => void;

async function listenOn(path: string): Promise<Release> {
  const server = createServer((socket) => socket.destroy()).unref();
  await once(server.listen({ path, writableAll: true }), "listening");
  return () => server.close();
}

async function isListening(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, "connect");
    return true;
  } catch (error) {
    return !["ECONNREFUSED", "ENOENT", "ENOTSOCK"].includes(errnoOf(error) ?? "");
  } finally {
    socket.destroy();
  }
}

async function contend(folder: string, prefix: string): Promise<Release | undefined> {
  const own = `${prefix}${randomBytes(6).toString("hex")}`;
  // A contender that connects between our bind and our listen takes our socket for stale, and removes it.
  const release = await listenOn(join(folder, own)).catch((error: unknown) => {
    if (errnoOf(error) !== "ENOENT") throw error;
  });
  if (!release) return undefined;
  let isContested = false;
  for (const file of readdirSync(folder)) {
    if (file === own || !file.startsWith(prefix)) continue;
    if (await isListening(join(folder, file))) isContested = true;
    else rmSync(join(folder, file), { force: true });
  }
  if (!isContested && existsSync(join(folder, own))) return release;
  release();
  return undefined;
}

async function lockPipe(folder: string, prefix: string): Promise<Release | undefined> {
  const id = createHash("sha256").update(realpathSync(folder).toLowerCase()).digest("hex");
  try {
    return await listenOn(`\\\\.\\pipe\\${prefix}${id}`);
  } catch (error) {
    if (errnoOf(error) === "EADDRINUSE") return undefined;
    throw error;
  }
}

/** Takes the lock called `name` in a folder, among the processes of one machine. Undefined if it is held. */
export async function acquireLock(folder: string, name: string): Promise<Release | undefined> {
  const prefix = `.lock-${createHash("sha256").update(name).digest("hex").slice(0, 8)}-`;
  if (process.platform === "win32") return lockPipe(folder, prefix);

  // A socket's path holds about 100 bytes. Through its descriptor, any folder has a short one.
  const descriptor = openSync(folder, "r");
  const short = `/proc/self/fd/${descriptor}`;
  let release: Release | undefined;
  try {
    for (let attempt = 0; !release && attempt < ATTEMPTS; attempt++) {
      // Two contenders that arrive together both give up, so each retries after a random pause.
      if (attempt > 0) await sleep(randomInt(1, 10 * 2 ** attempt));
      release = await contend(existsSync(short) ? short : folder, prefix);
    }
  } finally {
    if (!release) closeSync(descriptor);
  }
  return (
    release &&
    (() => {
      release();
      closeSync(descriptor);
    })
  );
}
