import { Console } from "node:console";
import { Readable, Writable } from "node:stream";
import { runProgram } from "../../src/cli/program.js";
import { cleanEnv } from "./process.js";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"];

let previousRun = Promise.resolve();

/**
 * Runs a command line in this process, and gives `{ code, stdout, stderr }` as `runCli` does. It needs no
 * build, follows a fake clock, and takes milliseconds where starting a process takes half a second.
 *
 * The command borrows the process's working folder, environment and streams, so calls run one after another.
 * Use `runCli` or `startCli` for commands that keep running, and to test signals, streams, memory limits,
 * races between processes, or settings that Node reads at its start.
 */
export function runCommand(args, options = {}) {
  const result = previousRun.then(() => runAlone(args, options));
  previousRun = result.catch(() => {});
  return result;
}

async function runAlone(args, { cwd = process.cwd(), env = {}, input = "" }) {
  const output = { stdout: "", stderr: "" };
  const [stdout, stderr] = ["stdout", "stderr"].map(
    (name) =>
      new Writable({
        write(chunk, _encoding, done) {
          output[name] += chunk;
          done();
        },
      }),
  );
  const undo = [
    useFolder(cwd),
    useEnvironment(cleanEnv({ PWD: cwd, ...env })),
    replace(process, "stdin", Readable.from([Buffer.from(input)])),
    replace(process, "stdout", stdout),
    replace(process, "stderr", stderr),
    replace(globalThis, "console", new Console({ stdout, stderr })),
    ...SIGNALS.map(keepListeners),
  ];
  try {
    await runProgram(args);
    return { code: process.exitCode ?? 0, ...output };
  } finally {
    process.exitCode = undefined;
    for (const step of undo) step();
  }
}

// Each function below returns another that puts the process back as it was.

function useFolder(folder) {
  const original = process.cwd();
  process.chdir(folder);
  return () => process.chdir(original);
}

function useEnvironment(variables) {
  const original = { ...process.env };
  // Assigning to process.env itself would hide the change from Node, which reads TZ and HOME natively.
  const set = (wanted) => {
    for (const name of Object.keys({ ...process.env, ...wanted })) {
      if (wanted[name] === undefined) delete process.env[name];
      else if (process.env[name] !== wanted[name]) process.env[name] = wanted[name];
    }
  };
  set(variables);
  return () => set(original);
}

function replace(object, name, value) {
  const original = Object.getOwnPropertyDescriptor(object, name);
  Object.defineProperty(object, name, { value, configurable: true, writable: true });
  return () => Object.defineProperty(object, name, original);
}

function keepListeners(signal) {
  const original = process.listeners(signal);
  return () => {
    for (const listener of process.listeners(signal)) {
      if (!original.includes(listener)) process.off(signal, listener);
    }
  };
}
