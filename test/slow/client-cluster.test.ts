import { resolve } from "node:path";
import { expect, test } from "vitest";
import { dnsRegistry } from "../support/callers.js";
import { run } from "../support/process.js";
import { scratch } from "../support/scratch.js";

test("the workers of a cluster each get their own DNS replies", async () => {
  const registry = await dnsRegistry();
  const cwd = scratch({
    "service.mjs": `import cluster from "node:cluster";
      import Regions from ${JSON.stringify(resolve("dist/lib/client.js"))};
      if (cluster.isPrimary) {
        for (let count = 0; count < 3; count++) cluster.fork();
      } else {
        const regions = Regions(${JSON.stringify(registry.settings({ cache: 0, timeout: 30_000 }))});
        let verified = 0;
        for (let count = 0; count < 20; count++) verified += (await regions.verify("${registry.token()}")).ok;
        console.log(String(verified));
        cluster.worker.disconnect();
      }`,
  });
  expect(await run(process.execPath, ["service.mjs"], { cwd })).toEqual({
    code: 0,
    stdout: "20\n20\n20\n",
    stderr: "",
  });
  // A reply that went to another worker would have been asked for again.
  expect(registry.server.queries).toHaveLength(3 * 20 * 2);
});
