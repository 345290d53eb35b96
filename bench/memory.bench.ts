import { launchServe, observe, peakMemoryMb, revokeByHand } from "./daemon.js";
import { finish, folderWith, inOneFile, largeRegions } from "./fixture.js";
import { entryCount, median, report } from "./report.js";

const ENTRIES = entryCount(100_000);
const REVOCATIONS = 5;

try {
  const folder = folderWith(inOneFile(largeRegions(ENTRIES)));
  for (const [run, name] of ["first start", "restart"].entries()) {
    const serve = await launchServe(folder);
    report(name, serve.startMs / 1000, "s");
    report("slowest /healthz in its first pass", serve.slowestHealthMs, "ms", { most: 500 });

    const stopObserving = observe(serve);
    const times: number[] = [];
    for (let index = run * REVOCATIONS; times.length < REVOCATIONS; index++) {
      times.push(await revokeByHand(serve, "registry.yaml", 11 * index));
    }
    report("then a revocation, saved by hand", median(times), "ms");
    await stopObserving();
    report("peak resident memory", peakMemoryMb(serve), "MB", { most: 600 });
    await serve.stop();
  }
} finally {
  await finish();
}
