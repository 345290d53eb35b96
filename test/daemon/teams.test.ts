import { expect, test } from "vitest";
import { KEY, many, newPublicKey, newSigningKey, SIGNER } from "../support/registry.js";
import { iso, MINUTE, START, useTeams } from "../support/teams.js";

const NEW_KEY = newPublicKey("p256");
const UNPARSABLE = "regions: [";
const OWNED = ["video", "payments"].map((team) => ({ path: `teams/${team}.yaml`, owns: [team] }));

test("serve follows one team's file while another's has a fault, in DNS and over HTTPS", async () => {
  const soon = { exp: iso(START + 2 * MINUTE) };
  const site = await useTeams({ video: { video: { a: {} } }, payments: { payments: { a: {}, b: soon } } });
  const serve = await site.start("serve");
  site.write({
    video: { video: { a: { expiers: "2057-01-01", publickey: NEW_KEY } } },
    payments: { payments: { a: { publickey: NEW_KEY, generation: 1 }, b: { exp: "2057-01-01" } } },
  });
  await site.clock.wait(3 * MINUTE);
  const ids = ["video/a", "payments/a", "payments/b"];
  const overHttps = [];
  for (const id of ids) overHttps.push((await serve.lookUp(id)).claims);
  for (const served of [ids.map((id) => serve.claims(id)), ids.map(site.claims), overHttps]) {
    expect(served.map((claims) => claims?.publickey)).toEqual([KEY, NEW_KEY, KEY]);
  }
  expect(serve.logLines.join("\n")).toMatch(/video\/a: the new key is not published/);
});

test("serve starts with no state while one team's file does not parse", async () => {
  const site = await useTeams(
    { video: { video: { a: {} } }, payments: { payments: { a: {} } } },
    { include: OWNED },
  );
  site.write({ video: UNPARSABLE });
  const serve = await site.start("serve");
  expect([serve.claims("payments/a"), site.claims("video/a")]).toMatchObject([
    { publickey: KEY },
    { publickey: KEY },
  ]);
});

test("a daemon that missed a version of a file undoes none of it once that file breaks", async () => {
  const video = { video: { restored: { active: false }, replaced: {} } };
  const site = await useTeams({ video, payments: { payments: {} } }, { include: OWNED });
  const sync = await site.start("sync");
  await sync.stop();
  await site.apply({
    video: { video: { restored: { generation: 1 }, replaced: { publickey: NEW_KEY }, added: {} } },
  });
  site.write({ video: UNPARSABLE, payments: { payments: { a: {} } } });
  await sync.start("sync", site.folder);
  await site.clock.wait(3000);
  const keys = ["video/restored", "video/replaced", "video/added", "payments/a"].map(
    (id) => site.claims(id)?.publickey,
  );
  expect(keys).toEqual([KEY, NEW_KEY, KEY, KEY]);
});

test("a removal that a target missed is made while another team's fault keeps other names", async () => {
  const site = await useTeams(
    { video: { video: { a: {} } }, payments: { payments: many(2) } },
    { include: OWNED },
  );
  const sync = await site.start("sync");
  site.target.condition = "down";
  site.write({ video: UNPARSABLE, payments: { payments: many(1) } });
  await site.clock.wait(10_000);
  await sync.crash();
  site.write({ payments: UNPARSABLE });
  site.target.condition = "up";
  await sync.start("sync", site.folder);
  await site.clock.wait(3000);
  expect(["video/a", "payments/c0", "payments/c1"].map((id) => Boolean(site.claims(id)))).toEqual([
    true,
    true,
    false,
  ]);
});

test("a restart halfway through a rotation of the signing key goes on renewing", async () => {
  const regions = { prod: { api: {} } };
  const site = await useTeams({ main: regions }, { settings: { lease: "1h" } });
  const serve = await site.start("serve");
  await serve.stop();
  site.write({
    main: site.mainYaml(regions, {
      publickey: newSigningKey().publicKey,
      previous_publickeys: SIGNER.publicKey,
    }),
  });
  await serve.start("serve", site.folder);
  site.clock.set(START + 50 * MINUTE);
  await site.clock.wait(3000);
  for (const place of [serve, site])
    expect(place.claims("prod/api").exp).toBeGreaterThan(START + 100 * MINUTE);
});

test("the guard judges team files that vanish one after another together", async () => {
  const names = ["a", "b", "c", "d", "e"];
  const site = await useTeams(Object.fromEntries(names.map((name) => [name, { [name]: many(4) }])));
  const serve = await site.start("serve");
  for (const name of names.slice(1)) {
    site.write({ [name]: undefined });
    await site.clock.wait(2000);
  }
  await site.clock.wait(MINUTE);
  expect(names.filter((name) => serve.claims(`${name}/c0`) && site.claims(`${name}/c0`))).toEqual(names);
  expect(serve.logLines.join("\n")).toContain("20 removals held back");
});

test("a forgotten sync does not withdraw people who have enrolled again", async () => {
  const site = await useTeams({ main: { staff: many(2, { exp: iso(START + MINUTE) }) } });
  await site.start("sync");
  const again = site.mainYaml({ staff: many(2, { exp: "2057-01-01", publickey: NEW_KEY, generation: 1 }) });
  site.write({ later: again });
  expect((await site.run("apply --file teams/later.yaml --key keys/registry.key")).code).toBe(0);
  await site.clock.wait(3 * MINUTE);
  expect(site.claims("staff/c1")).toMatchObject({ publickey: NEW_KEY });
});
