import { rmSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { NEW_KEY, ROUTE53, route53Operator, services } from "../support/operator.js";
import { KEY, many, newSigningKey, registryYaml } from "../support/registry.js";

// Nothing stops a revocation. The cases that need a running daemon are in test/slow/revocation.test.ts.

const REGIONS = { london1: services() };

describe.each([
  ["a missing key file", ({ path }) => rmSync(path("other.pub")), "other.pub"],
  ["a key file with no key in it", ({ path }) => writeFileSync(path("other.pub"), "404"), "other.pub"],
  ["a misspelt setting", ({ edit }) => edit("london1/other", "expiers", "2057-01-01"), "expiers"],
])("when another entry has %s", (_, spoil, named) => {
  test("revoke makes its edit, and apply publishes that and nothing else", async () => {
    const site = await route53Operator(REGIONS);
    await site.mustRun("add london1/new --publickey new.pub");
    spoil(site);
    expect((await site.run("revoke london1/s1")).stderr).toContain(named);
    expect(site.read()).toContain("active: false");
    expect((await site.run("plan")).stdout).toMatch(/- london1\/s1/);

    const { code, stdout, stderr } = await site.run("apply");
    expect({ code, said: stdout + stderr }).toEqual({ code: 1, said: expect.stringContaining(named) });
    expect(site.published("london1/s1")).toBeUndefined();
    expect(site.published("london1/new")).toBeUndefined();
    expect(["london1/s0", "london1/other"].map(site.published)).toMatchObject([
      { publickey: KEY },
      { publickey: KEY },
    ]);
  });

  test.each([
    ["london1/s1", "active", false],
    ["london1/s1", "exp", "2020-01-01"],
    ["london1", "active", false],
  ])("apply withdraws %s once its %s is set to %s by hand", async (id, field, value) => {
    const site = await route53Operator(REGIONS);
    spoil(site);
    site.edit(id, field, value);
    await site.run("apply");
    expect(site.published("london1/s1")).toBeUndefined();
  });
});

test("the missing key file of an expired entry does not block a revocation", async () => {
  const site = await route53Operator(REGIONS);
  site.edit("london1/other", "exp", "2020-01-01");
  rmSync(site.path("other.pub"));
  await site.run("revoke london1/s1");
  await site.run("apply");
  expect(site.published("london1/s1")).toBeUndefined();
  expect(site.published("london1/s0")).toBeDefined();
});

describe.each([
  ["missing", (path) => rmSync(path)],
  ["another key", (path) => writeFileSync(path, newSigningKey().privateKey)],
  ["damaged", (path) => writeFileSync(path, "-----BEGIN")],
])("when the signing key is %s", (_, spoil) => {
  test("apply withdraws what is revoked, signs nothing, and fails", async () => {
    const site = await route53Operator(REGIONS);
    const untouched = site.published("london1/s0");
    spoil(site.path("keys/registry.key"));
    await site.mustRun("add london1/new --publickey new.pub");
    await site.mustRun("revoke london1/s1");
    expect(await site.run("apply")).toMatchObject({ code: 1 });
    expect(["london1/s0", "london1/s1", "london1/new"].map(site.published)).toEqual([
      untouched,
      undefined,
      undefined,
    ]);
  });

  test("apply says that a replaced key is still live, and that revoke takes it out", async () => {
    const site = await route53Operator(REGIONS);
    spoil(site.path("keys/registry.key"));
    await site.mustRun("add london1/s1 --publickey new.pub --replace");
    const { code, stdout, stderr } = await site.run("apply");
    expect(code).toBe(1);
    expect(stdout + stderr).toMatch(/still live.*revoke/);
    expect(site.published("london1/s1")).toMatchObject({ publickey: KEY });
  });
});

describe("prune, on an expired region that holds a revoked capability", () => {
  async function pruned(regions) {
    const site = await route53Operator(regions);
    await site.mustRun("revoke london1/s1");
    site.edit("london1", "exp", "2020-01-01");
    await site.mustRun("prune");
    return site;
  }

  test("keeps the revocation, which only a restore of that capability undoes", async () => {
    const site = await pruned(REGIONS);
    await site.run("add london1/s1 --publickey old.pub --replace");
    await site.mustRun("restore london1 --exp 8h");
    await site.run("apply");
    expect(site.published("london1/s1")).toBeUndefined();
    await site.mustRun("restore london1/s1");
    await site.mustRun("apply");
    expect(site.published("london1/s1")).toBeDefined();
  });

  test("leaves nothing for the removal guard to keep live", async () => {
    const site = await pruned({ london1: services(9), paris1: { api: {} } });
    await site.mustRun("apply");
    expect(["london1/s0", "london1/s1"].map(site.published)).toEqual([undefined, undefined]);
  });
});

test.each([
  ["the same state folder", () => "apply"],
  ["an empty state folder", (run) => `apply --state state-${run}`],
])("removals that the guard held stay held at the next apply, with %s", async (_, apply) => {
  const site = await route53Operator({ london1: many(20) });
  site.write(
    registryYaml({ london1: many(5), paris1: many(60, { publickey: NEW_KEY }) }, {}, { targets: ROUTE53 }),
  );
  for (const run of [1, 2, 3]) expect(await site.run(apply(run))).toMatchObject({ code: 3 });
  for (const name of Object.keys(many(20))) expect(site.published(`london1/${name}`)).toBeDefined();
});
