import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { RateLimiter } from "../src/server/rate-limit.js";
import { startNameserver } from "../test/support/nameservers.js";
import { freePort, run, runCli, start } from "../test/support/process.js";
import { NAME } from "../test/support/registry.js";
import { until } from "../test/support/wait.js";
import { launchServe } from "./daemon.js";
import { dnsperf } from "./dnsperf.js";
import { cleanUp, finish, folderWith, inOneFile, largeRegions, nameAt } from "./fixture.js";
import { compare, entryCount, median, report } from "./report.js";

const ENTRIES = entryCount(10_000);
const ROUNDS = 5;
const SECONDS = 2;

/** Holds a server, with its threads and child processes, to the first core. */
async function pin(pid: number | string | undefined): Promise<void> {
  await run("taskset", ["-a", "-p", "-c", "0", String(pid)]);
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").match(/\d+/g) ?? [];
  for (const child of children) await pin(child);
}

async function baseline(kind: string, zonePath: string) {
  const port = await freePort();
  const running = start(process.execPath, ["bench/baselines.js", kind, zonePath, String(port)]);
  cleanUp(() => running.stop());
  await until(() => running.stdout.includes("ready"));
  return { ...running, port };
}

function limiterGrowthMb(): number {
  const limiter = new RateLimiter({ rate: 200, slip: 2, exempt: [] });
  const used = (): number => {
    globalThis.gc?.();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return (heapUsed + arrayBuffers) / 1e6;
  };
  const before = used();
  for (let index = 0; index < 2 ** 24; index++) {
    limiter.classify(`${index >> 16}.${(index >> 8) & 255}.${index & 255}.1`, index / 50);
  }
  const growth = used() - before;
  limiter.classify("192.0.2.1", 0);
  return Math.max(0, growth);
}

try {
  const folder = folderWith(inOneFile(largeRegions(ENTRIES)));
  const [queries, zonePath] = [join(folder, "queries"), join(folder, "zone")];
  writeFileSync(
    queries,
    Array.from({ length: ENTRIES }, (_, index) => `${nameAt((index * 7919) % ENTRIES)} TXT\n`).join(""),
  );
  const zone = (await runCli(["export"], { cwd: folder })).stdout;
  writeFileSync(zonePath, zone);

  const servers = {
    plain: await launchServe(folder, ["--state", "plain", "--rate-limit", "0"]),
    // Every query is counted by the limiter, whose rate is set too high to be reached.
    limited: await launchServe(folder, ["--rate-limit", "10000000", "--rate-limit-exempt", "none"]),
    dgram: await baseline("dgram", zonePath),
    dns2: await baseline("dns2", zonePath),
    nsd: await startNameserver("NSD", `zone:\n  name: ${NAME}\n  zonefile: zone`, {
      files: { zone },
      cleanUp,
    }),
  };
  const metrics = `${servers.limited.url}/metrics`;
  const scraper = setInterval(() => fetch(metrics).then((response) => response.text()), 5000);
  cleanUp(() => clearInterval(scraper));

  const rates = new Map<string, number[]>();
  for (const { child } of Object.values(servers)) await pin(child.pid);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [name, { port }] of Object.entries(servers)) {
      rates.set(name, [...(rates.get(name) ?? []), (await dnsperf(port, queries, SECONDS)).perSecond]);
    }
  }
  const rate = (name: keyof typeof servers): number => median(rates.get(name) ?? []);
  compare("serve, one core", rate("plain"), "bare node:dgram", rate("dgram"), "queries/s", { least: 0.85 });
  compare("serve, one core", rate("plain"), "dns2's server", rate("dns2"), "queries/s", { least: 7 });
  compare("serve, one core", rate("plain"), "NSD", rate("nsd"), "queries/s");
  compare("with rate limiting and metrics", rate("limited"), "without", rate("plain"), "queries/s", {
    least: 0.9,
  });
  report("growth of the limiter over 16 million networks", limiterGrowthMb(), "MB", { most: 1 });
} finally {
  await finish();
}
