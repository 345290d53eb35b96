import { randomBytes } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { SavedZone } from "../../src/server/saved-zone.js";
import { StateFolder } from "../../src/state/folder.js";
import { memoryLog } from "../support/dns.js";
import { dig, documented, secondaryConfig, startNameserver } from "../support/nameservers.js";
import { freePort, runCli } from "../support/process.js";
import { many, NAME, registryYaml } from "../support/registry.js";
import { SECRET, startSecondary, TSIG } from "../support/secondaries.js";
import { registryFolder, replaceRegistry, startServe } from "../support/serve.js";

const KINDS = ["NSD", "Knot", "BIND", "PowerDNS"];

/** A hidden primary and its real secondaries, once they all have the zone. */
async function cluster(regions, kinds = KINDS, adapt = (_, config) => config) {
  const [port, ...ports] = await Promise.all([0, ...kinds].map(freePort));
  const listed = ports.map((each) => ({ address: `127.0.0.1:${each}`, tsig_env: "XFR_TSIG" }));
  const yaml = (next) => registryYaml(next, { nameservers: ["ns1.example.com"] }, { secondaries: listed });
  const folder = registryFolder(yaml(regions));
  const start = (XFR_TSIG = TSIG) => startServe(folder, { port, http: true, env: { XFR_TSIG } });
  const primary = await start();
  const secondaries = await Promise.all(
    kinds.map((kind, index) =>
      startSecondary(kind, port, { port: ports[index], adapt: (config) => adapt(kind, config) }),
    ),
  );
  const everywhere = (ask) => Promise.all(secondaries.map(ask));
  const agree = async (id, server = primary) =>
    expect
      .poll(() => everywhere((each) => each.jwt(id)))
      .toEqual(Array(kinds.length).fill(await server.jwt(id)));
  await agree("r");
  return {
    folder,
    primary,
    secondaries,
    start,
    everywhere,
    agree,
    edit: (next) => replaceRegistry(folder, yaml(next)),
  };
}

const statusOf = async ({ url }) => (await fetch(`${url}/status`)).json();

const records = (text) =>
  text
    .split("\n")
    .filter((line) => /^[^;].*\sIN\s/.test(line))
    .map((line) => line.replace(/\s+/g, " "))
    .sort();

test("a revocation among 1,000 entries reaches every secondary, and they answer on without the primary", async () => {
  const { primary, edit, everywhere, agree } = await cluster({ r: many(1000) });
  const serial = await primary.serial();
  edit({ r: { ...many(1000), c1: { active: false } } });
  // Far sooner than the SOA's refresh of a minute, so NOTIFY did it.
  await expect.poll(() => everywhere((each) => each.jwt("r/c1"))).toEqual(KINDS.map(() => undefined));
  // PowerDNS asks for the whole zone, and the others for the change alone.
  const later = primary.logs().filter((line) => line.kind && line.serial !== serial);
  expect(later.map(({ kind }) => kind).sort()).toEqual(["AXFR", "IXFR", "IXFR", "IXFR"]);
  expect(records(await dig(primary.port, "-y", TSIG, NAME, `IXFR=${serial}`))).toHaveLength(5);

  await agree("r/c2");
  await agree("r/c999");
  const serials = async () => (await statusOf(primary)).secondaries.map(({ serial }) => serial);
  await expect.poll(serials).toEqual(Array(KINDS.length).fill(await primary.serial()));
  const jwt = await primary.jwt("r/c2");
  expect(await primary.stop()).toBe(0);
  expect(await everywhere((each) => each.jwt("r/c2"))).toEqual(KINDS.map(() => jwt));
});

test("a transfer of 10,000 entries equals what we serve", { timeout: 240_000 }, async () => {
  const open = {
    NSD: (config) => `${config}  provide-xfr: 127.0.0.1 NOKEY\n`,
    Knot: (config) => config.replace("action: notify", "action: [notify, transfer]"),
    BIND: (config) => config.replace("type secondary;", "type secondary; allow-transfer { key xfr; };"),
    PowerDNS: (commands) => commands,
  };
  const { primary, secondaries } = await cluster({ r: many(10_000) }, KINDS, (kind, config) =>
    open[kind](config),
  );
  const transfer = await dig(primary.port, "-y", TSIG, NAME, "AXFR");
  expect(transfer).not.toMatch(/Couldn't verify|WARNING|failed/);
  const ours = records(transfer);
  expect(ours).toHaveLength(10_005);
  // PowerDNS cannot transfer so many entries onwards, but it can list them.
  const listed = records(await secondaries.pop().shell(`pdnsutil list-zone ${NAME}`));
  const texts = (lines) =>
    lines
      .filter((line) => line.includes(" TXT "))
      .map((line) => line.replace(/\.? /, " "))
      .sort();
  expect(texts(listed)).toEqual(texts(ours));
  for (const [index, { port }] of secondaries.entries()) {
    expect(records(await dig(port, ...(KINDS[index] === "NSD" ? [] : ["-y", TSIG]), NAME, "AXFR"))).toEqual(
      ours,
    );
  }
  const transferred = new Set(ours.map((line) => line.replace(/.* TXT |[" ]/g, "")));
  for (let index = 0; index < 10_000; index += 97) {
    expect(transferred).toContain(await primary.jwt(`r/c${index}`));
  }
});

test("the secondaries converge after a restart, and after one with no state and a serial far behind theirs", async () => {
  const { folder, primary, start, edit, agree } = await cluster({ r: many(3) });
  await primary.stop();
  const state = new StateFolder(join(folder, ".region-registry"), memoryLog());
  const store = new SavedZone(state);
  const saved = await store.open(NAME);
  const ahead = { ...saved, serial: saved.serial + 100_000 };
  await store.save(ahead, new Map(), () => ahead);
  await store.close();
  edit({ r: { ...many(3), c0: { active: false } } });
  const second = await start();
  await agree("r/c0", second);
  expect(await second.jwt("r/c0")).toBeUndefined();

  await second.stop();
  rmSync(state.path, { recursive: true });
  edit({ r: many(4) });
  await agree("r/c3", await start());
});

test("a secondary that joins later with a serial far ahead is overtaken, and follows a revocation", async () => {
  const port = await freePort();
  const secondaries = [{ address: `127.0.0.1:${port}`, tsig_env: "XFR_TSIG" }];
  const folder = registryFolder(registryYaml({ r: many(2) }));
  const primary = await startServe(folder, { env: { XFR_TSIG: TSIG } });
  const serial = await primary.serial();
  const exported = (await runCli(["export"], { cwd: folder })).stdout;
  const zone = exported.replace(/(SOA \S+ \S+) \d+/, `$1 ${serial + 100_000_000}`);
  replaceRegistry(folder, registryYaml({ r: { c0: { active: false }, c1: {} } }, {}, { secondaries }));
  await expect.poll(() => primary.jwt("r/c0")).toBeUndefined();

  const config = `${secondaryConfig("NSD", primary.port, SECRET)}  zonefile: zone\n`;
  const nsd = await startNameserver("NSD", config, { port, files: { zone } });
  await expect.poll(() => nsd.jwt("r/c1")).toBe(await primary.jwt("r/c1"));
  expect(await nsd.jwt("r/c0")).toBeUndefined();
  expect(await nsd.serial()).toBe(serial + 100_000_001);
});

test("a secondary that stays behind shows in /status and /metrics, and one that signs does not", async () => {
  const signing = {
    Knot: (config) => `${config}    dnssec-signing: on\n`,
    BIND: (config) =>
      config.replace("type secondary;", "type secondary; dnssec-policy default; inline-signing yes;"),
  };
  const regions = (c0) => ({ r: { ...many(3), c0 } });
  // One cluster's primary comes back with another secret, as in a rotation that is half done.
  const [stale, signed] = await Promise.all([
    cluster(regions({})),
    cluster(regions({}), Object.keys(signing), (kind, config) => signing[kind](config)),
  ]);
  await stale.primary.stop();
  const rotated = await stale.start(`hmac-sha256:xfr:${randomBytes(32).toString("base64")}`);
  for (const { edit } of [stale, signed]) edit(regions({ active: false }));
  await expect.poll(() => signed.everywhere((each) => each.jwt("r/c0"))).toEqual([undefined, undefined]);

  const troubled = async () => (await statusOf(rotated)).secondaries.filter(({ ok }) => !ok);
  await expect.poll(troubled, { timeout: 90_000, interval: 500 }).toHaveLength(KINDS.length);
  expect(await stale.everywhere((each) => each.jwt("r/c0"))).not.toContain(undefined);
  expect((await fetch(`${rotated.url}/status`)).status).toBe(503);
  const metrics = await (await fetch(`${rotated.url}/metrics`)).text();
  for (const { resolver } of stale.secondaries) {
    expect(
      Number(metrics.split(`lag_seconds{secondary="${resolver}"} `)[1].split("\n")[0]),
    ).toBeGreaterThanOrEqual(30);
  }
  const inStep = { ok: true, lag_seconds: 0 };
  expect(await statusOf(signed.primary)).toMatchObject({ ok: true, secondaries: [inStep, inStep] });
  expect(await signed.secondaries[0].serial()).not.toBe(await signed.primary.serial());
}, 180_000);

test("with IXFR on, PowerDNS answers a new entry as empty until the zone is rectified, as the manual warns", async () => {
  const withIxfr = (_, commands) => `${commands}pdnsutil set-meta ${NAME} IXFR 1`;
  const { primary, secondaries, edit, agree } = await cluster({ r: many(2) }, ["PowerDNS"], withIxfr);
  const [powerDns] = secondaries;
  edit({ r: many(3) });
  await expect.poll(() => primary.jwt("r/c2")).toBeDefined();
  await expect.poll(() => powerDns.serial()).toBe(await primary.serial());
  expect(await powerDns.jwt("r/c2")).toBeUndefined();
  await powerDns.shell(`pdnsutil rectify-zone ${NAME}; pdns_control purge`);
  await agree("r/c2");
});

test("BIND keeps to the zone's own refresh and retry timers", async () => {
  const port = await freePort();
  const statistics = `statistics-channels { inet 127.0.0.1 port ${port} allow { 127.0.0.1; }; };`;
  const { primary } = await cluster({ r: many(2) }, ["BIND"], (_, config) => config + statistics);
  const { views } = await (await fetch(`http://127.0.0.1:${port}/json/v1/zones`)).json();
  const nextRefresh = Date.parse(views._default.zones.find(({ name }) => name === NAME).refresh);
  const [refresh, retry] = (await dig(primary.port, "+short", NAME, "SOA")).split(" ").slice(3).map(Number);
  expect((nextRefresh - Date.now()) / 1000).toBeLessThanOrEqual(refresh);
  expect(Number(/min-retry-time (\d+);/.exec(documented("secondaries", "BIND"))[1])).toBeLessThanOrEqual(
    retry,
  );
});

test.each(["hmac-sha256", "hmac-sha384", "hmac-sha512"])(
  "dig accepts our %s, and a wrong key or address is refused",
  async (algorithm) => {
    const key = `${algorithm}:Xfr.Example.:${SECRET}`;
    const secondaries = [{ address: `127.0.0.1:${await freePort()}`, tsig_env: "XFR_TSIG" }];
    const { port } = await startServe(registryFolder(registryYaml({ r: many(40) }, {}, { secondaries })), {
      env: { XFR_TSIG: key },
    });
    for (const question of [
      [NAME, "SOA"],
      [`c1.capability.r.${NAME}`, "TXT", "+noedns"],
      [`no.${NAME}`],
      [NAME, "AXFR"],
    ]) {
      const output = await dig(port, "-y", key, "+norecurse", ...question);
      expect(output).toMatch(/TSIG\s+hmac-sha\d+\. .* NOERROR/);
      expect(output).not.toMatch(/Couldn't verify|WARNING|failed/);
    }
    const wrong = `${algorithm}:xfr.example:${randomBytes(32).toString("base64")}`;
    for (const flags of [[], ["-y", wrong], ["-y", key, "-b", "127.0.0.2"]]) {
      const output = await dig(port, ...flags, NAME, "AXFR");
      expect(output).toContain("Transfer failed");
      expect(records(output)).toEqual([]);
    }
  },
);
