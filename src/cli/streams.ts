import { closeSync, constants, fstatSync, openSync, writeSync } from "node:fs";
import { Writable } from "node:stream";
import { isatty } from "node:tty";
import { getSystemErrorMap } from "node:util";
import { errnoOf } from "../error.js";
import { EXIT } from "./exit.js";

// Output can fail: a pipe is closed, a disk fills up, a terminal hangs up or is paused with Ctrl+S.
// None of that may end or block a command, because the command may be in the middle of a revocation.

const [STDIN, STDOUT, STDERR] = [0, 1, 2];
const RETRY_MS = 20;

/** A stream that writes every byte to a file descriptor or fails, and that waits without blocking. */
function descriptorStream(fd: number): Writable {
  function writeAll(bytes: Buffer, done: (error?: Error) => void): void {
    let written = 0;
    try {
      while (written < bytes.length) written += writeSync(fd, bytes, written);
    } catch (error) {
      if (errnoOf(error) === "EAGAIN") setTimeout(writeAll, RETRY_MS, bytes.subarray(written), done);
      else done(error as Error);
      return;
    }
    done();
  }
  return new Writable({ write: (bytes, _encoding, done) => writeAll(bytes, done) });
}

/** Node writes to a terminal with blocking calls. Opening it again gives a descriptor that need not block. */
function reopenTerminal(): Writable {
  const { O_WRONLY, O_NONBLOCK, O_NOCTTY } = constants;
  try {
    const fd = openSync(`/proc/self/fd/${STDERR}`, O_WRONLY | O_NONBLOCK | O_NOCTTY);
    return descriptorStream(fd).on("error", () => {});
  } catch {
    // This is not Linux, or the terminal belongs to another user.
    return process.stderr;
  }
}

let terminal: Writable | undefined;

/** Standard error, for the log and progress lines that are written while work goes on. */
export function nonBlockingStderr(): Writable {
  if (!process.stderr.isTTY) return process.stderr;
  terminal ??= reopenTerminal();
  return terminal;
}

function reportStdoutError(error: NodeJS.ErrnoException): void {
  // A reader such as `head` may leave before the output ends, which is no failure.
  if (error.code === "EPIPE") return;
  const [, cause = error.message] = getSystemErrorMap().get(error.errno ?? 0) ?? [];
  console.error(`cannot write to standard output: ${cause}`);
  // The command is still running, and may set an exit code of its own.
  process.once("exit", () => {
    process.exitCode = EXIT.failed;
  });
}

/** Lets the command run to its end whatever happens to its output. Lost standard output makes it exit with 1. */
export function handleStreamErrors(): void {
  // Node's own stream for a file ignores a short write, so a disk that fills up would truncate it in silence.
  // After a stat of a pipe without `bigint`, Node 20 stops resolving links to packages, as pnpm installs them.
  if (fstatSync(STDOUT, { bigint: true }).isFile()) {
    Object.defineProperty(process, "stdout", { value: descriptorStream(STDOUT) });
  }
  process.stdout.once("error", reportStdoutError).on("error", () => {});
  process.stderr.on("error", () => {});

  // As it exits, Node restores each terminal's settings, and aborts if the terminal has hung up.
  const terminals = [STDIN, STDOUT, STDERR].filter(isatty);
  process.once("exit", () => {
    for (const fd of terminals) if (!isatty(fd)) closeSync(fd);
  });
}
