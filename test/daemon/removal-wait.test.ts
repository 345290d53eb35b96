import { resolve } from "node:path";
import { expect, test } from "vitest";
import { stringify } from "yaml";
import { emptyState, wanted, withFiles } from "../../src/daemon/desired-state.js";
import { MAX_WAIT_MS, REMOVAL_WAIT_MS, RemovalWait } from "../../src/daemon/removal-wait.js";
import { plan } from "../../src/plan/plan.js";
import { RegistryLoader } from "../../src/registry/load.js";
import { many, regionsOf, registryYaml } from "../support/registry.js";

const NOW = Date.UTC(2030, 0);

/** Each call reads these files, and gives the capabilities that are then to be published, or kept as they are. */
function daemon({ hasIncludes = true } = {}) {
  const wait = new RemovalWait();
  let state;
  function read(elapsed, ...files) {
    const paths = files.map((_, index) => `${index}.yaml`);
    const textOf = (file) => (typeof file === "string" ? file : stringify({ regions: regionsOf(file) }));
    const texts = new Map(paths.map((path, index) => [resolve(path), textOf(files[index])]));
    const main = hasIncludes ? registryYaml({}, {}, { include: paths }) : registryYaml(files[0]);
    const { registry } = new RegistryLoader("r.yaml", { texts: texts.set(resolve("r.yaml"), main) }).load();
    state ??= emptyState(registry, NOW);
    state = withFiles(state, registry, wait.isNeeded(state.registry, registry, NOW, elapsed), NOW).state;
    const isKept = (region, { name, active }) =>
      region.active &&
      active &&
      state.registry.regions.some(
        ({ id, capabilities }) => id === region.id && capabilities.some((each) => each.name === name),
      );
    return wanted(state)
      .regions.flatMap((region) =>
        region.capabilities.filter((each) => isKept(region, each)).map(({ name }) => `${region.id}/${name}`),
      )
      .sort();
  }
  const additions = () =>
    plan(new Map(), { registry: wanted(state), now: NOW, wildcards: false }).steps.map(({ entry }) => entry);
  return { wait, read, additions };
}

test("removals that overlap share one wait", () => {
  const { wait, read } = daemon();
  read(0, { a: { x: {}, y: {} }, b: { z: {} } });
  expect(read(100, { a: { y: {} }, b: { z: {} } })).toEqual(["a/x", "a/y", "b/z"]);
  expect(read(200, { a: { y: {} } })).toEqual(["a/x", "a/y", "b/z"]);
  expect(wait.endsAt).toBe(200 + REMOVAL_WAIT_MS);
  expect(read(100 + REMOVAL_WAIT_MS, { a: { y: {} } })).toEqual(["a/x", "a/y", "b/z"]);
  expect(read(200 + REMOVAL_WAIT_MS, { a: { y: {} } })).toEqual(["a/y"]);
  expect(wait.endsAt).toBe(Infinity);
});

test("a stream of removals ends the wait after 30 s", () => {
  const { read } = daemon();
  read(0, { a: many(20) });
  for (let step = 0; step < 10; step++) expect(read(step * 3000, { a: many(19 - step) })).toHaveLength(20);
  expect(read(MAX_WAIT_MS, { a: many(10) })).toHaveLength(10);
});

test("a registry in one file removes at once", () => {
  const { read } = daemon({ hasIncludes: false });
  read(0, { a: { x: {} } });
  expect(read(1, { a: {} })).toEqual([]);
});

test("a revocation does not wait, also of the region of an entry that is kept", () => {
  const { read } = daemon();
  read(0, { a: { x: {}, y: {} }, b: { z: {} } });
  expect(read(1, { a: { y: { active: false } }, b: { $: { active: false } } })).toEqual(["a/x"]);
});

test("an entry that a file with faults revoked is not kept when its lines are deleted", () => {
  const { read } = daemon();
  read(0, { a: { x: {}, z: {} }, b: { z: {} } });
  read(1, { a: { X: { active: false }, z: { colour: "red" } }, b: { $: { active: false } } });
  expect(read(2, {})).toEqual(["a/z"]);
});

test("an entry that goes while its file does not parse gets the whole wait once the file is mended", () => {
  const { read } = daemon();
  read(0, { a: { x: {}, y: {} } });
  read(1, "regions: [");
  expect(read(60_000, { a: { y: {} } })).toEqual(["a/x", "a/y"]);
  expect(read(60_000 + REMOVAL_WAIT_MS, { a: { y: {} } })).toEqual(["a/y"]);
});

test("a region stays revoked while the file that revoked it is away, but a restore does not wait", () => {
  const { read } = daemon();
  const [live, revoking] = [{ a: { x: {} } }, { a: { $: { active: false } } }];
  read(0, live, revoking);
  expect(read(1, live)).toEqual([]);
  expect(read(2, live)).toEqual([]);
  read(3, live, revoking);
  expect(read(4, live, { a: {} })).toEqual(["a/x"]);
});

test("additions wait for the removals that they came with", () => {
  const { read, additions } = daemon();
  read(0, { a: { x: {}, y: {} } });
  read(0, { a: { y: {}, c0: {} }, b: many(1) });
  expect(additions()).toEqual(["a", "a/y"]);
  read(REMOVAL_WAIT_MS, { a: { y: {}, c0: {} }, b: many(1) });
  expect(additions()).toEqual(["a", "a/c0", "a/y", "b", "b/c0"]);
});
