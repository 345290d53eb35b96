import { expect, test } from "vitest";
import { signEntry } from "../../src/records/entry.js";
import { formatTxt } from "../../src/records/txt.js";
import { freePort } from "../support/process.js";
import { opened } from "../support/publisher.js";
import { KEY, many, NAME, newSigningKey } from "../support/registry.js";
import { scratch } from "../support/scratch.js";
import { lookups } from "../support/serve.js";
import { both, heldBy, site } from "../support/site.js";

const API = "api.capability.london1";
const REGIONS = { london1: { api: {}, web: {} } };
const REVOKED = { london1: { api: { active: false }, web: {} } };
const PUBLISHED = both([{ publickey: KEY }]);
const OFTEN = ["--interval", "1s"];
const SELDOM = ["--interval", "1h"];

/** Resolves once each fake has been read this many more times. Cloudflare takes two requests to read. */
async function reads({ aws, cf }, times) {
  const [fromAws, fromCf] = [aws.count("list"), cf.count("list")];
  await expect
    .poll(() => Math.min(aws.count("list") - fromAws, (cf.count("list") - fromCf) / 2))
    .toBeGreaterThanOrEqual(times);
}

test("repairs every kind of drift at both targets, and then stops writing", async () => {
  const target = await site({ london1: many(5) });
  const { start, at, fakes, writes, expectInStep } = target;
  const label = (each) => `c${each}.capability.london1`;
  const name = (each) => `${label(each)}.${NAME}`;
  const daemon = start(["sync", ...OFTEN]);
  await expect.poll(() => at(label(0))).toMatchObject(PUBLISHED);

  const forged = formatTxt(await signEntry(at(label(2))[0][0], newSigningKey().key));
  for (const fake of fakes) {
    fake.put(name(0), "TXT", []);
    fake.put(name(1), "TXT", ['"edited"']);
    fake.put(name(2), "TXT", [forged]);
    fake.put(name(3), "TXT", fake.values(name(3)), 3600);
    fake.put(name(4), "TXT", [...fake.values(name(4)), '"second"']);
    fake.put(name(5), "TXT", [forged]);
    fake.put(NAME, "TXT", ['"v=spf1 -all"']);
  }
  await expect
    .poll(() => [0, 1, 2, 3, 4, 5].map((each) => at(label(each))))
    .toMatchObject([...Array(5).fill(PUBLISHED), both([])]);
  expect(at()).toMatchObject(both(["v=spf1 -all", { id: "london1" }]));
  expect(JSON.stringify(target.dump())).not.toContain(":3600");

  const written = writes();
  await reads(target, 2);
  expect(writes()).toEqual(written);
  expect(await daemon.stop()).toBe(0);
  expect(daemon.stderr.trimEnd().split("\n")).toHaveLength(daemon.logs().length);
  await expectInStep();
});

test("does not wait for the interval after a change to the file, a SIGHUP or an expiry", async () => {
  const { start, write, at, fakes, expectInStep } = await site(REGIONS);
  const daemon = start(["sync", ...SELDOM]);
  await expect.poll(() => at(API)).toMatchObject(PUBLISHED);

  for (const fake of fakes) fake.put(`${API}.${NAME}`, "TXT", []);
  daemon.child.kill("SIGHUP");
  await expect.poll(() => at(API)).toMatchObject(PUBLISHED);

  const exp = Date.now() + 2000;
  write({ london1: { api: { exp }, web: {} } });
  await expect.poll(() => at(API)).toEqual(both([]));
  expect(Date.now()).toBeGreaterThanOrEqual(exp);
  await expectInStep();
});

test("a target that hangs or fails holds up no other, and catches up when it is back", async () => {
  const { start, write, at, aws, cf, expectInStep } = await site(REGIONS);
  const port = await freePort();
  const status = async () => (await fetch(`http://127.0.0.1:${port}/status`)).status;
  start(["sync", ...SELDOM, "--http", `127.0.0.1:${port}`]);
  await expect.poll(() => at(API)).toMatchObject(PUBLISHED);
  await expect.poll(status).toBe(200);

  aws.inject("list", "denied", { times: Infinity });
  write(REVOKED);
  await expect.poll(() => at(API)).toMatchObject([[{ publickey: KEY }], []]);
  await expect.poll(status).toBe(503);
  aws.heal();
  await expect.poll(() => heldBy(aws, API)).toEqual([]);
  await expect.poll(status).toBe(200);
  await expectInStep();

  cf.inject("list", "silent");
  const asked = cf.count("list");
  write(REGIONS);
  await expect.poll(() => heldBy(aws, API)).toHaveLength(1);
  write(REVOKED);
  await expect.poll(() => heldBy(aws, API)).toEqual([]);
  expect(cf.count("list"), "passes over one target never overlap").toBe(asked + 1);
});

test("creates nothing while the file is invalid, and holds back what it has lost", async () => {
  const target = await site({ london1: { api: {}, ...many(10) } });
  const { start, write, writeText, at, fakes, writes, expectInStep } = target;
  const daemon = start(["sync", ...OFTEN]);
  await expect.poll(() => at(API)).toMatchObject(PUBLISHED);

  writeText("regions: [");
  await expect.poll(() => daemon.stderr).toContain("registry.yaml:1");
  await reads(target, 1);
  for (const fake of fakes) fake.put(`${API}.${NAME}`, "TXT", []);
  await reads(target, 2);
  expect(writes()).toEqual([1, 1]);

  write({ london1: { api: {} } });
  await expect.poll(() => at(API)).toMatchObject(PUBLISHED);
  await expect.poll(() => daemon.stderr).toContain("held back");
  expect(at("c9.capability.london1")).toMatchObject(PUBLISHED);
  write({ london1: { api: {}, ...many(10) } });
  await expectInStep();
});

test.each([
  ["without a lease", {}],
  ["with a lease", { lease: "1h" }],
])("two replicas that start at once settle and stop writing, %s", async (_, settings) => {
  const target = await site({ london1: { api: {}, ...many(50) }, paris1: {} }, settings);
  const replicas = [0, 1].map(() => target.start(["sync", ...OFTEN, "--state", scratch()]));
  await expect
    .poll(() => replicas.every(({ stderr }) => /aws: \w/.test(stderr) && /cf: \w/.test(stderr)))
    .toBe(true);
  await reads(target, 4);
  const written = target.writes();
  await reads(target, 4);
  expect(target.writes()).toEqual(written);
  expect(target.at(API)).toMatchObject(PUBLISHED);
  expect(replicas.flatMap((each) => each.logs()).filter(({ level }) => level === "error")).toEqual([]);
  await target.expectInStep();
});

test("serve --sync answers for the registry itself, and keeps the targets in step with it", async () => {
  const { start, write, at, expectInStep } = await site(REGIONS);
  const address = `127.0.0.1:${await freePort()}`;
  const served = async () => (await lookups(address).txt(`${API}.${NAME}`)).map((text) => opened(text));

  const daemon = start(["serve", "--sync", "--listen", address]);
  await expect.poll(served).toMatchObject([{ publickey: KEY }]);
  await expect.poll(() => at(API)).toMatchObject(PUBLISHED);
  write(REVOKED);
  await expect.poll(served).toEqual([]);
  await expect.poll(() => at(API)).toEqual(both([]));
  expect(await daemon.stop()).toBe(0);
  await expectInStep();
});

test("the HTTPS registry has an entry that one target refused and another took", async () => {
  const { start, aws } = await site(REGIONS);
  aws.put(`${API}.${NAME}`, "CNAME", ["elsewhere.example.net."]);
  const port = await freePort();
  const daemon = start(["sync", ...SELDOM, "--http", `127.0.0.1:${port}`]);
  await expect.poll(() => daemon.stderr).toContain("is in the way");
  const status = async () => (await fetch(`http://127.0.0.1:${port}/region/london1/capability/api`)).status;
  await expect.poll(status).toBe(200);
});
