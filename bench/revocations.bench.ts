import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { dig, startNameserver } from "../test/support/nameservers.js";
import { startRefusingServer } from "../test/support/refusing-server.js";
import { NAME } from "../test/support/registry.js";
import { until } from "../test/support/wait.js";
import { launchServe, observe, POLL_MS, revokeByCommand, revokeByHand, type Serve } from "./daemon.js";
import {
  cleanUp,
  finish,
  folderWith,
  includedFileOf,
  inIncludedFiles,
  inOneFile,
  largeRegions,
  writeFiles,
} from "./fixture.js";
import { compare, entryCount, median, timed } from "./report.js";

const ENTRIES = entryCount(50_000);
const ROUNDS = 5;

/** Gives NSD the zone that `serve` has. The function that it returns times one reload of a changed zone file. */
async function startNsd(serve: Serve): Promise<() => Promise<number>> {
  const zone = await dig(serve.port, NAME, "AXFR", "+onesoa", "+noall", "+answer", "+time=60");
  const path = join(serve.folder, "zone");
  await writeFile(path, zone);
  const nsd = await startNameserver("NSD", `zone:\n  name: ${NAME}\n  zonefile: "${path}"`, { cleanUp });
  let edits = 0;
  let lastReload = performance.now();
  return async () => {
    // NSD tells a changed file by its time, and reloads at most once a second.
    await sleep(Math.max(0, lastReload + 1500 - performance.now()));
    const text = String(++edits);
    await writeFile(path, `${zone}edit.${NAME}. 60 IN TXT "${text}"\n`);
    nsd.child.kill("SIGHUP");
    const ms = await timed(() => until(async () => (await nsd.txt(`edit.${NAME}`))[0] === text, POLL_MS));
    lastReload = performance.now();
    return ms;
  };
}

try {
  // This secondary is listed only so that the zone can be copied out for NSD.
  const sections = `secondaries: [{ address: "127.0.0.1:${await startRefusingServer(cleanUp)}" }]\n`;
  const regions = largeRegions(ENTRIES);
  const layouts = [
    { name: "one big file", write: inOneFile, fileOf: () => "registry.yaml", goals: [2, 4] },
    { name: "included files", write: inIncludedFiles, fileOf: includedFileOf, goals: [0.5, 1.5] },
  ] as const;
  // Both layouts use one state folder, so that the entries are signed only once.
  const folder = folderWith({});
  let reloadNsd: (() => Promise<number>) | undefined;

  for (const { name, write, fileOf, goals } of layouts) {
    writeFiles(folder, write(regions, sections));
    const serve = await launchServe(folder);
    reloadNsd ??= await startNsd(serve);
    const stopObserving = observe(serve);
    const times: Record<"nsd" | "hand" | "command", number[]> = { nsd: [], hand: [], command: [] };
    // The three take turns, so that all meet the same conditions. The entries are spread over the registry.
    for (let round = 0; round < ROUNDS; round++) {
      const index = Math.floor(ENTRIES / 2) + 11 * round;
      times.nsd.push(await reloadNsd());
      times.hand.push(await revokeByHand(serve, fileOf(index), index));
      times.command.push(await revokeByCommand(serve, index + 1));
    }
    const nsd = median(times.nsd);
    compare(`${name}, saved by hand`, median(times.hand), "NSD's reload", nsd, "ms", { most: goals[0] });
    compare(`${name}, the revoke command`, median(times.command), "NSD's reload", nsd, "ms", {
      most: goals[1],
    });
    await stopObserving();
    await serve.stop();
  }
} finally {
  await finish();
}
