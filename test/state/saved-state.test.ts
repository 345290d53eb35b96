import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { SavedZone } from "../../src/server/saved-zone.js";
import { StateFolder } from "../../src/state/folder.js";
import { registryRows, replayRegistryRows } from "../../src/state/registry-rows.js";
import { SavedRegistry } from "../../src/state/saved-registry.js";
import { memoryLog, zoneOf } from "../support/dns.js";
import { many, NAME, registryOf, withoutPaths } from "../support/registry.js";
import { scratch } from "../support/scratch.js";

const REGISTRY = withoutPaths(registryOf({ r: many(100), s: many(2) }));

/** What a daemon opens at its start. */
function openState(path = scratch()) {
  const log = memoryLog();
  const folder = new StateFolder(path, log);
  const zone = new SavedZone(folder);
  const registry = new SavedRegistry(folder, zone);
  const saveZone = (whole, changes = whole) => zone.save(whole, changes.sets, () => whole);
  return { path, log, folder, zone, registry, saveZone, file: (name) => join(path, `${name}.jsonl`) };
}

/** Keeps every other object, as the loader does. */
function revoking(registry, position) {
  const [first, ...others] = registry.regions;
  const capabilities = first.capabilities.with(position, { ...first.capabilities[position], active: false });
  return { ...registry, regions: [{ ...first, capabilities }, ...others] };
}

/** Puts a folder in a file's place, so that it cannot be written even by root. Returns the cure. */
function block(file) {
  rmSync(file);
  mkdirSync(file);
  return () => rmSync(file, { recursive: true });
}

describe("the saved registry", () => {
  test("a revocation appends about one entry, and no change appends nothing", async () => {
    const { registry, path, file } = openState();
    const size = () => statSync(file("registry")).size;
    await registry.save(REGISTRY, { step: 1 });
    const whole = size();
    await registry.save(REGISTRY, { step: 1 });
    expect(size()).toBe(whole);
    const revoked = revoking(REGISTRY, 50);
    await registry.save(revoked, { step: 1 });
    await registry.save(revoked, { step: 2 });
    expect(size() - whole).toSatisfy((added) => added > 0 && added < whole / 10);
    expect(await openState(path).registry.read()).toEqual({
      registry: revoked,
      progress: { step: 2 },
      mayBeStale: false,
    });
  });

  test("after a restart, it keeps what it knew, and appends only what the file has changed", async () => {
    const { registry, path, file } = openState();
    await registry.save(REGISTRY, { step: 1 });
    const before = readFileSync(file("registry"), "utf8");
    const restarted = openState(path).registry;
    const loaded = revoking(REGISTRY, 50);
    const recovered = await restarted.read(loaded);
    expect(recovered.registry).toEqual(REGISTRY);
    expect(recovered.registry.regions[1]).toBe(loaded.regions[1]);
    await restarted.save(loaded, { step: 2 });
    const after = readFileSync(file("registry"), "utf8");
    expect(after.slice(0, before.length)).toBe(before);
    expect(after.slice(before.length).match(/\["capability",/g)).toHaveLength(1);
    expect((await openState(path).registry.read()).registry).toEqual(withoutPaths(loaded));
  });

  test("calls that overlap make one write, of the last", async () => {
    const { registry, path, file } = openState();
    await Promise.all([0, 1, 2].map((position) => registry.save(revoking(REGISTRY, position), position)));
    expect(readFileSync(file("registry"), "utf8").match(/sha256/g)).toHaveLength(1);
    expect(await openState(path).registry.read()).toMatchObject({ progress: 2 });
  });

  test("any history of additions, changes, removals and moves replays to its last version", () => {
    const pool = ["a", "b", "c", "d"].flatMap((name) => [true, false].map((active) => ({ name, active })));
    const capabilities = fc.uniqueArray(fc.constantFrom(...pool), { selector: ({ name }) => name });
    const region = fc.record({ id: fc.constantFrom("r", "s", "t"), isUnchanged: fc.boolean(), capabilities });
    const version = fc.uniqueArray(region, { selector: ({ id }) => id });
    fc.assert(
      fc.property(fc.array(version, { minLength: 1, maxLength: 5 }), (versions) => {
        const rows = [];
        let previous = [];
        for (const [progress, described] of versions.entries()) {
          const regions = described.map(
            (each) => (each.isUnchanged && previous.find(({ id }) => id === each.id)) || each,
          );
          const snapshot = { registry: { name: NAME, ttl: progress, regions }, progress };
          rows.push(...JSON.parse(JSON.stringify([...registryRows(snapshot, previous)])));
          expect(replayRegistryRows(rows)).toEqual(withoutPaths(snapshot));
          previous = regions;
        }
      }),
    );
  });

  test.each(["registry", "zone"])("may be stale if the last save of the %s was torn", async (name) => {
    const { registry, saveZone, path, file } = openState();
    await Promise.all([registry.save(REGISTRY, 1), saveZone(zoneOf({ a: ["one"] }))]);
    writeFileSync(file(name), "[", { flag: "a" });
    expect(await openState(path).registry.read()).toMatchObject({ progress: 1, mayBeStale: true });
  });

  test("may be stale if the folder cannot be written", async () => {
    const { registry, path } = openState();
    await registry.save(REGISTRY, 1);
    const restarted = openState(path);
    vi.spyOn(restarted.folder, "isWritable").mockResolvedValue(false);
    expect(await restarted.registry.read()).toMatchObject({ mayBeStale: true });
  });

  test("is removed when its own save fails, and saved by the last try at a stop", async () => {
    const { registry, folder, path } = openState();
    await registry.save(REGISTRY, 1);
    vi.spyOn(folder, "append").mockRejectedValueOnce(new Error("the disk is full"));
    await registry.save(REGISTRY, 2);
    expect([registry.error, readdirSync(path)]).toEqual(["the disk is full", []]);
    await registry.close();
    expect([registry.error, (await openState(path).registry.read()).progress]).toEqual([undefined, 2]);
  });

  test("is gone for as long as the saved zone is behind, and both come back unasked", async () => {
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    onTestFinished(() => vi.useRealTimers());
    const { registry, saveZone, path, file, log } = openState();
    await Promise.all([registry.save(REGISTRY, 1), saveZone(zoneOf({ a: ["one"], b: ["two"] }))]);
    const unblock = block(file("zone"));
    await saveZone(zoneOf({ b: ["two"] }, 101), zoneOf({ a: [] }));
    expect(readdirSync(path)).toEqual(["zone.jsonl"]);
    await registry.save(REGISTRY, 2);
    await saveZone(zoneOf({ b: ["three"] }, 102), zoneOf({ b: ["three"] }));
    expect([readdirSync(path), registry.error]).toEqual([
      ["zone.jsonl"],
      expect.stringMatching(/^cannot write .*zone/),
    ]);

    unblock();
    vi.runOnlyPendingTimers();
    await vi.waitFor(() => statSync(file("registry")), { interval: 2 });
    const restarted = openState(path);
    expect(await restarted.registry.read()).toMatchObject({ progress: 2, mayBeStale: false });
    expect(await restarted.zone.open(NAME)).toEqual({ ...zoneOf({ b: ["three"] }, 102), mayBeBehind: true });
    expect([registry.error, log.lines.map((line) => line.split(":")[0])]).toEqual([
      undefined,
      ["warn", "error", "info"],
    ]);
  });
});

describe("the saved zone", () => {
  test("failing as well does not pass for a recovery of the registry", async () => {
    const { registry, saveZone, zone, folder, log } = openState();
    vi.spyOn(folder, "write").mockRejectedValue(new Error("the file system is read-only"));
    await registry.save(REGISTRY, 1);
    await saveZone(zoneOf({}));
    await zone.close();
    await registry.close();
    expect(log.lines.map((line) => line.split(":")[0])).toEqual(["error", "error"]);
  });

  test("may be behind after a crash, until it has been saved and closed", async () => {
    const path = scratch();
    const restart = async (...steps) => {
      const state = openState(path);
      const opened = await state.zone.open(NAME);
      if (steps.includes("save")) await state.saveZone(zoneOf({ a: ["one"] }));
      if (steps.includes("close")) await state.zone.close();
      return opened?.mayBeBehind;
    };
    expect([
      await restart("save", "close"),
      await restart(),
      await restart("close"),
      await restart("save", "close"),
      await restart(),
    ]).toEqual([undefined, false, true, true, false]);
  });

  test("is set aside if the registry has another name", async () => {
    const { saveZone, path } = openState();
    await saveZone(zoneOf({ a: ["one"] }));
    expect(await openState(path).zone.open("other.example")).toBeUndefined();
    expect(readdirSync(path)).toContainEqual(expect.stringMatching(/^zone.jsonl.\d+.aside$/));
  });
});

describe("a stored folder", () => {
  function copyOf(fixture) {
    const path = scratch();
    cpSync(`test/fixtures/${fixture}`, path, { recursive: true });
    return openState(path);
  }
  const rowsOf = (file) => readFileSync(file, "utf8").trim().split("\n").slice(1, -1).map(JSON.parse);

  test("of version 1 opens whole, and opening it changes nothing", async () => {
    const { registry, zone, file, log } = copyOf("state-v1");
    const [[settings, ...regions], [head, ...sets]] = [rowsOf(file("registry")), rowsOf(file("zone"))];
    expect(await registry.read()).toEqual({
      registry: { ...settings, regions },
      progress: undefined,
      mayBeStale: false,
    });
    expect(await zone.open(NAME)).toEqual({ ...head, sets: new Map(sets), mayBeBehind: false });
    await zone.close();
    expect([rowsOf(file("zone")), log.lines]).toEqual([[head, ...sets], []]);
  });

  test("of version 2 opens whole, with what was appended", async () => {
    const { registry, zone, folder, log } = copyOf("state-v2");
    const saved = await registry.read();
    const states = saved.registry.regions.flatMap(({ id, capabilities }) =>
      capabilities.map(({ name, active }) => `${id}/${name} ${active}`),
    );
    expect(states).toEqual([
      "london1/api false",
      "london1/video-ingest true",
      "users/u-7f3a9c true",
      "users/u-21be04 false",
    ]);
    expect(saved).toMatchObject({ mayBeStale: false, progress: { behind: [] } });
    const { sets, mayBeBehind } = await zone.open(NAME);
    expect([...sets.keys()].map((name) => name.slice(0, -NAME.length)).sort()).toEqual([
      "",
      "_region.london1.",
      "_region.users.",
      "api._revoked.london1.",
      "u-21be04._revoked.users.",
      "u-7f3a9c.capability.users.",
      "video-ingest.capability.london1.",
    ]);
    expect([mayBeBehind, (await folder.read("verified-built-in")).length, log.lines]).toEqual([false, 6, []]);
  });

  // The release that wrote version 1 reads no file that starts in another way.
  test("of version 1 becomes version 2 at its first change, and is never appended to", async () => {
    const { registry, zone, saveZone, file, path } = copyOf("state-v1");
    const revoked = revoking((await registry.read()).registry, 0);
    const opened = await zone.open(NAME);
    opened.sets.delete(`api.capability.london1.${NAME}`);
    await Promise.all([
      registry.save(revoked, 1),
      saveZone(opened, zoneOf({ "api.capability.london1": [] })),
    ]);
    for (const name of ["registry", "zone"]) {
      expect(readFileSync(file(name), "utf8")).toMatch(/^{"version":2}\n/);
    }
    const restarted = openState(path);
    expect((await restarted.registry.read()).registry).toEqual(revoked);
    expect((await restarted.zone.open(NAME)).sets).toEqual(opened.sets);
  });
});
