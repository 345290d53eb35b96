import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { secondaryConfig, startNameserver } from "../test/support/nameservers.js";
import { freePort } from "../test/support/process.js";
import { until } from "../test/support/wait.js";
import { launchServe } from "./daemon.js";
import { cleanUp, finish, folderWith, idAt, inOneFile, largeRegions, prepareRevocation } from "./fixture.js";
import { entryCount, report, timed } from "./report.js";

const ENTRIES = entryCount(10_000);
const KINDS = ["NSD", "Knot", "BIND"];
const REVOCATIONS = 5;

try {
  const secret = randomBytes(32).toString("base64");
  const ports = await Promise.all(KINDS.map(freePort));
  const listed = ports.map((port) => ({ address: `127.0.0.1:${port}`, tsig_env: "XFR_TSIG" }));
  const folder = folderWith(inOneFile(largeRegions(ENTRIES), `secondaries: ${JSON.stringify(listed)}\n`));
  const primary = await launchServe(folder, [], { XFR_TSIG: `hmac-sha256:xfr:${secret}` });
  const secondaries = await Promise.all(
    KINDS.map((kind, index) =>
      startNameserver(kind, secondaryConfig(kind, primary.port, secret), { port: ports[index], cleanUp }),
    ),
  );
  for (const secondary of secondaries) await until(() => secondary.jwt(idAt(0)), 100);

  const rounds: number[][] = [];
  for (let index = 0; index < REVOCATIONS; index++) {
    const save = await prepareRevocation(join(folder, "registry.yaml"), index);
    // NSD loads a transferred zone at most once a second.
    await sleep(1500);
    await save();
    const gone = secondaries.map((each) =>
      timed(() => until(async () => (await each.jwt(idAt(index))) === undefined, 20)),
    );
    rounds.push(await Promise.all(gone));
  }
  for (const [index, kind] of KINDS.entries()) {
    const slowest = Math.max(...rounds.map((round) => round[index] ?? Number.NaN));
    report(`a revocation, from save to ${kind}'s answer, slowest of ${REVOCATIONS}`, slowest, "ms", {
      most: 2000,
    });
  }
} finally {
  await finish();
}
