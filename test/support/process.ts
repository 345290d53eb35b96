import { spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";
import { fileURLToPath } from "node:url";

export const BIN = fileURLToPath(new URL("../../dist/src/cli/bin.cjs", import.meta.url));

/** The environment of a command: no credential or setting of whoever runs the tests reaches it. */
export function cleanEnv(env) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(AWS|CLOUDFLARE|REGION)_/.test(name));
  return { ...Object.fromEntries(inherited), AWS_EC2_METADATA_DISABLED: "true", ...env };
}

/** Starts a program. `stdout` and `stderr` grow as it prints; a missing program rejects `exited`. */
export function start(program, args, { cwd = undefined, env = {}, input = undefined } = {}) {
  const child = spawn(program, args, { cwd, env: cleanEnv(env) });
  const exited = once(child, "close").then(([code]) => code);
  const running = {
    child,
    exited,
    stdout: "",
    stderr: "",
    /** The JSON lines logged so far. */
    logs: () => (running.stderr.match(/^\{.*\}\n/gm) ?? []).map((line) => JSON.parse(line)),
    stop(signal = "SIGTERM") {
      child.kill(signal);
      return exited;
    },
  };
  for (const stream of ["stdout", "stderr"]) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      running[stream] += text;
    });
  }
  child.stdin.on("error", () => {}).end(input);
  return running;
}

/** Runs a program to its end. */
export async function run(program, args, options = {}) {
  const running = start(program, args, options);
  const code = await running.exited;
  return { code, stdout: running.stdout, stderr: running.stderr };
}

export const startCli = (args, options = {}) => start(process.execPath, [BIN, ...args], options);
export const runCli = (args, options = {}) => run(process.execPath, [BIN, ...args], options);

/** A loopback port that is free for both TCP and UDP, below the range that the kernel hands out itself. */
export async function freePort() {
  for (;;) {
    const port = randomInt(15_000, 32_000);
    const tcp = createServer().listen(port, "127.0.0.1");
    const udp = createSocket("udp4").bind(port, "127.0.0.1");
    const bound = await Promise.allSettled([once(tcp, "listening"), once(udp, "listening")]);
    await Promise.all([tcp, udp].map((socket) => new Promise((closed) => socket.close(closed))));
    if (bound.every(({ status }) => status === "fulfilled")) return port;
  }
}
