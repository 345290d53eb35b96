import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { runCli, start } from "../test/support/process.js";
import { startServe } from "../test/support/serve.js";
import { until } from "../test/support/wait.js";
import { dnsperfArgs, loadOf } from "./dnsperf.js";
import { cleanUp, idAt, nameAt, prepareRevocation } from "./fixture.js";
import { report, timed } from "./report.js";

export const POLL_MS = 10;
const HEALTH_PROBE_GAP_MS = 50;
const QUERIES_PER_SECOND = "2000";

export type Serve = Awaited<ReturnType<typeof launchServe>>;

/** Each probe has a connection of its own, as an orchestrator's has. The server may close one that is kept alive. */
async function askHealth(url: string): Promise<void> {
  const [response] = await once(get(`${url}/healthz`, { agent: false }), "response");
  await once(response.resume(), "end");
}

/** Asks for /healthz again and again. The function that it returns stops that, and gives the slowest answer in ms. */
function probeHealth(url: string): () => Promise<number> {
  let isStopped = false;
  const slowest = (async () => {
    let longest = 0;
    while (!isStopped) {
      longest = Math.max(longest, await timed(() => askHealth(url)));
      await sleep(HEALTH_PROBE_GAP_MS);
    }
    return longest;
  })();
  // A failure is thrown when probing is stopped, so that the benchmark can still clean up.
  slowest.catch(() => {});
  return () => {
    isStopped = true;
    return slowest;
  };
}

/** Runs `serve` with an HTTP listener, and resolves at the end of its first pass. */
export async function launchServe(folder: string, args: string[] = [], env = {}) {
  const launched = performance.now();
  const serve = await startServe(folder, { args, env, http: true, cleanUp, wait: false });
  async function logLineWith(field: string) {
    const find = () => serve.logs().find((line) => field in line);
    // `until` would give up before 100,000 entries are signed on a slow machine.
    while (!find()) {
      if ((serve.child.exitCode ?? serve.child.signalCode) !== null) {
        throw new Error(`serve ended: ${serve.stderr}`);
      }
      await sleep(20);
    }
    return find();
  }
  const { url } = await logLineWith("url");
  const stopProbing = probeHealth(url);
  // A line that reports the progress of signing has `signed` too, but not `verified`.
  const firstPass = await logLineWith("verified");
  const startMs = performance.now() - launched;
  return Object.assign(serve, { folder, url, firstPass, startMs, slowestHealthMs: await stopProbing() });
}

/** Keeps a server under DNS queries and health probes. The function that it returns ends that, and reports. */
export function observe({ folder, port, url }: Serve): () => Promise<void> {
  const queries = join(folder, "queries");
  writeFileSync(queries, Array.from({ length: 1000 }, (_, index) => `${nameAt(index)} TXT\n`).join(""));
  const load = start("dnsperf", [...dnsperfArgs(port, queries, 3600), "-Q", QUERIES_PER_SECOND]);
  cleanUp(() => load.stop());
  const stopProbing = probeHealth(url);
  return async () => {
    report("slowest /healthz meanwhile", await stopProbing(), "ms", { most: 500 });
    await load.stop("SIGINT");
    const { lost, slowestMs } = loadOf(load.stdout);
    report("queries lost meanwhile", lost, "", { most: 0 });
    report("slowest query meanwhile", slowestMs, "ms", { most: 100 });
  };
}

/** From the start of an act to the first answer without the entry, in ms. */
async function timedRevocation(serve: Serve, index: number, act: () => Promise<void>): Promise<number> {
  if ((await serve.jwt(idAt(index))) === undefined) throw new Error(`${idAt(index)} is not published`);
  const isGone = async (): Promise<boolean> => (await serve.jwt(idAt(index))) === undefined;
  const [ms] = await Promise.all([timed(() => until(isGone, POLL_MS)), act()]);
  // What the daemon does after the answer, such as saving, must not fall into the next measurement.
  await sleep(500);
  return ms;
}

export async function revokeByHand(serve: Serve, file: string, index: number): Promise<number> {
  return timedRevocation(serve, index, await prepareRevocation(join(serve.folder, file), index));
}

export function revokeByCommand(serve: Serve, index: number): Promise<number> {
  return timedRevocation(serve, index, async () => {
    const { code, stderr } = await runCli(["revoke", idAt(index)], { cwd: serve.folder });
    if (code !== 0) throw new Error(`revoke exited with ${code}: ${stderr}`);
  });
}

/** The most resident memory that the process has had, in MB. */
export function peakMemoryMb({ child }: Serve): number {
  const kib = /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))?.[1];
  return (Number(kib) * 1024) / 1e6;
}
