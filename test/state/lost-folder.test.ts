import { cpSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { BuiltIn } from "../../src/server/built-in.js";
import { SavedZone } from "../../src/server/saved-zone.js";
import { StateFolder } from "../../src/state/folder.js";
import { memoryLog, zoneOf } from "../support/dns.js";
import { NAME } from "../support/registry.js";
import { scratch } from "../support/scratch.js";

const ZONE = zoneOf({ kept: ["one"], revoked: ["two"] });

async function startServer(path) {
  const log = memoryLog();
  const folder = new StateFolder(path, log);
  const release = await folder.lock();
  const store = new SavedZone(folder);
  const server = new BuiltIn(ZONE.settings, await store.open(NAME), { clock: Date.now, store });
  const stop = () => store.close().then(release);
  onTestFinished(stop);
  const pass = async (changes = []) => {
    await server.apply(changes);
    await server.finish();
  };
  return { folder, store, log, pass, stop };
}

/** A server that was restarted after a revocation, and has changed nothing since. `PATH.old` is from before. */
async function afterRevocation() {
  const path = join(scratch(), "state");
  const first = await startServer(path);
  await first.pass(Array.from(ZONE.sets, ([name, after]) => ({ name, before: [], after })));
  await first.stop();
  cpSync(path, `${path}.old`, { recursive: true });
  const second = await startServer(path);
  await second.pass([{ name: `revoked.${NAME}`, before: ZONE.sets.get(`revoked.${NAME}`), after: [] }]);
  await second.stop();
  const third = await startServer(path);
  await third.pass();
  return { path, ...third };
}

const savedNames = async (path) => {
  const rows = await new StateFolder(path, memoryLog()).read("zone");
  return [...new Map(rows?.filter(Array.isArray))].filter(([, set]) => set.length > 0).map(([name]) => name);
};

const LOSSES = {
  deleted: (path) => rmSync(path, { recursive: true }),
  "emptied of its zone": (path) => rmSync(join(path, "zone.jsonl")),
  "swapped for an older copy": (path) => {
    renameSync(path, `${path}.away`);
    renameSync(`${path}.old`, path);
  },
  "overwritten with an older zone": (path) => cpSync(`${path}.old/zone.jsonl`, join(path, "zone.jsonl")),
};

test.each(Object.keys(LOSSES))("a folder that is %s is filled and locked by the next pass", async (loss) => {
  const { path, pass, log } = await afterRevocation();
  LOSSES[loss](path);
  await pass();
  await expect.poll(() => savedNames(path), { interval: 2 }).toEqual([`kept.${NAME}`]);
  expect(readdirSync(path)).toContain("zone-in-use.jsonl");
  expect(readdirSync(path).filter((file) => file.startsWith(".lock"))).toHaveLength(1);
  expect(log.lines).toEqual([expect.stringMatching(/^warn: .* was deleted or replaced/)]);
});

test.each(Object.keys(LOSSES))("a folder that is %s is filled at a stop", async (loss) => {
  const { path, stop } = await afterRevocation();
  LOSSES[loss](path);
  await stop();
  expect(await savedNames(path)).toEqual([`kept.${NAME}`]);
  expect(readdirSync(path)).not.toContain("zone-in-use.jsonl");
});

test("a folder that is as it was left is not written", async () => {
  const { path, pass, stop } = await afterRevocation();
  const before = readFileSync(join(path, "zone.jsonl"));
  await pass();
  await stop();
  expect(readFileSync(join(path, "zone.jsonl"))).toEqual(before);
});

test("a new folder that another daemon has taken is left alone, and the loss is reported", async () => {
  const { path, pass, store, folder } = await afterRevocation();
  LOSSES.deleted(path);
  mkdirSync(path);
  await startServer(path);
  await pass();
  await expect.poll(() => store.error, { interval: 10 }).toMatch(/another daemon is using the new one/);
  await folder.discard("zone-in-use");
  expect(readdirSync(path).filter((file) => file.endsWith(".jsonl"))).toEqual(["zone-in-use.jsonl"]);
});
