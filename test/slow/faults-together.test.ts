import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { many, newPublicKey, newSigningKey, SIGNER } from "../support/registry.js";
import { iso, MINUTE, START, teamYaml, useTeams } from "../support/teams.js";

// Two things at once, each of which is handled when it comes alone.

const NEW_KEY = newPublicKey("p256");
const UNPARSABLE = "regions: [";
const LEASE = { lease: "1h" };
const own = (team, owns = [team]) => ({ path: `teams/${team}.yaml`, owns });
const OWNED = [own("video"), own("payments")];
const typo = (regions) => `${teamYaml(regions)}colour: red\n`;
const withInclude = (site, from, to) => site.mainYaml({}).replace(from, to);

test("capabilities of a region whose old exp has passed are renewed", async () => {
  const old = { staff: { $: { exp: iso(START + MINUTE) }, a: {} } };
  const site = await useTeams({ main: old }, { settings: LEASE });
  await site.run("restore staff --exp 365d");
  await site.apply();
  site.clock.set(START + 40 * MINUTE);
  const result = await site.apply({ main: old });
  expect(result.changes).toEqual(["staff renewal", "staff/a renewal"]);
});

test("a file that was taken out of include loses its entries, though another team's file is missing", async () => {
  const site = await useTeams(
    { main: { prod: many(5) }, video: { video: { a: {} } }, payments: { payments: { a: {} } } },
    { include: OWNED },
  );
  await site.start("sync");
  const main = site.mainYaml({ prod: many(5) }).replace(/ {2}- path: teams\/video.yaml\n.*\n.*\n/, "");
  site.write({ payments: undefined, main });
  await site.clock.wait(2 * MINUTE);
  expect(site.claims("video/a")).toBeUndefined();
});

test("a file that was taken out of include revokes nothing, though another team's file is missing", async () => {
  const site = await useTeams(
    { video: { video: { a: {} } }, payments: { payments: { a: {} } } },
    { include: OWNED },
  );
  await site.start("sync");
  site.write({ payments: undefined });
  await site.clock.wait(10_000);
  site.write({
    media: { video: { a: {} } },
    main: withInclude(site, "teams/video.yaml", "teams/media.yaml"),
  });
  await site.clock.wait(MINUTE);
  site.write({ video: { video: { $: { active: false } } } });
  await site.clock.wait(MINUTE);
  expect(site.claims("video/a")).toBeDefined();
});

test("a daemon that was behind removes no name that a broken file might list, and brings back no key", async () => {
  const site = await useTeams(
    { video: { video: { a: {} } }, payments: { payments: {} } },
    { include: OWNED },
  );
  const sync = await site.start("sync");
  site.target.condition = "down";
  site.write({ payments: { payments: { a: {} } } });
  await site.clock.wait(10_000);
  await sync.stop();
  site.target.condition = "up";
  await site.apply({ video: { video: { a: { publickey: NEW_KEY }, added: {} } } });
  site.write({ video: UNPARSABLE });
  await sync.start("sync", site.folder);
  await site.clock.wait(5000);
  expect([Boolean(site.claims("video/added")), site.claims("video/a").publickey === NEW_KEY]).toEqual([
    true,
    true,
  ]);
});

test.each(["apply", "serve"])(
  "%s: a sound file ends a region's expiry beside another file's typo",
  async (how) => {
    const site = await useTeams({
      main: { prod: { $: { exp: iso(START + 2 * MINUTE) }, api: {} } },
      video: { prod: { v: {} } },
    });
    const serve = how === "serve" && (await site.start("serve"));
    site.write({ video: { prod: { v: { expiers: "2057-01-01" } } } });
    await site.run("extend prod --exp never");
    if (serve) await site.clock.wait(3 * MINUTE);
    else {
      await site.apply();
      site.clock.set(START + 3 * MINUTE);
      await site.apply();
    }
    expect([site.claims("prod"), site.claims("prod/api")].map(Boolean)).toEqual([true, true]);
  },
);

test("a wrong signing key is held though a large team's file has a fault", async () => {
  const site = await useTeams(
    { video: { video: many(8) }, payments: { payments: many(6) } },
    { include: OWNED },
  );
  const wrong = newSigningKey();
  writeFileSync(join(site.folder, "keys/registry.key"), wrong.privateKey);
  const main = site.mainYaml({}, { publickey: wrong.publicKey });
  expect((await site.apply({ main })).changes).toEqual([]);
  const result = await site.apply({ video: typo({ video: many(8) }) });
  expect(result.changes).toEqual([]);
});

test("a rotation of the signing key signs frozen entries again", async () => {
  const site = await useTeams(
    { video: { video: { a: {} } }, payments: { payments: { a: {} } } },
    { include: OWNED },
  );
  const next = newSigningKey();
  writeFileSync(join(site.folder, "keys/registry.key"), next.privateKey);
  const main = site.mainYaml({}, { publickey: next.publicKey, previous_publickeys: SIGNER.publicKey });
  const result = await site.apply({ main, video: typo({ video: { a: {} } }) });
  expect(result.changes).toContain("video/a key rotation");
});

test("serve with no state does not answer from an empty zone because one file does not parse", async () => {
  const site = await useTeams({ main: { prod: { api: {} } }, video: { video: { a: {} } } });
  site.write({ video: UNPARSABLE });
  const serve = await site.start("serve");
  expect([serve.isRunning, serve.answersDns]).toEqual([false, false]);
});

test("a new key is published though the region's generation left with another team's file", async () => {
  const site = await useTeams({
    api: { london1: { $: { active: false }, api: {} } },
    web: { london1: many(3) },
  });
  await site.apply({ api: { london1: { $: { generation: 1 }, api: {} } } });
  await site.apply({
    api: undefined,
    web: { london1: { ...many(3), c0: { publickey: NEW_KEY, generation: 1 } } },
  });
  expect(site.claims("london1/c0").publickey).toBe(NEW_KEY);
});

test("a wrong signing key under a lease says when the entries lapse", async () => {
  const site = await useTeams({ main: { prod: many(3) } }, { settings: LEASE });
  const wrong = newSigningKey();
  writeFileSync(join(site.folder, "keys/registry.key"), wrong.privateKey);
  site.write({ main: site.mainYaml({ prod: many(3) }, { publickey: wrong.publicKey }) });
  const { stdout, stderr } = await site.run("apply");
  expect(stdout + stderr).toMatch(/lapse/);
});

test("revoking an expired region does not publish it if the team's file arrives first", async () => {
  const site = await useTeams({ video: { video: { $: { exp: "2020-01-01" }, a: {} } } });
  await site.run("revoke video");
  await site.apply({ main: {} });
  expect(site.claims("video/a")).toBeUndefined();
});

test.each([
  ["an extension", { a: { exp: "2057-01-01" }, b: {} }, /^video\/a: it expires as published, at 2031-01-01/],
  [
    "a revoked key under another name",
    { a: { exp: "2031-01-01", active: false } },
    /^video\/b: its key is revoked under another name/,
  ],
])("the report names %s that a fault keeps from taking effect", async (_, video, problem) => {
  const site = await useTeams({ video: { video: { a: { exp: "2031-01-01" }, b: {} } } });
  expect((await site.apply({ video: typo({ video }) })).problems).toEqual([expect.stringMatching(problem)]);
});
