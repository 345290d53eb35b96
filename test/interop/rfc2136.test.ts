import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { Uncertain } from "../../src/provider.js";
import { create, never } from "../support/changes.js";
import { providerContract } from "../support/contract.js";
import { dig } from "../support/nameservers.js";
import {
  commandsFor,
  EMPTY_ZONE,
  OWN_TSIG,
  openRfc2136,
  recipe,
  startPrimary,
  transferred,
} from "../support/primaries.js";
import { runCli } from "../support/process.js";
import { opened, publisher } from "../support/publisher.js";
import { KEY, many, NAME, registryYaml, SIGNER } from "../support/registry.js";
import { scratch } from "../support/scratch.js";

const ZONE = String.raw`${EMPTY_ZONE}www A 192.0.2.1
sub NS ns.example.net.
registry MX 10 www
registry TXT "v=spf1 " "-all"
registry TXT "caf\233" ""
a\.b.registry TXT "a dot in a label"
web.capability.london1.registry A 192.0.2.2
api.capability.london1.aliased.registry CNAME www
`;
const REGIONS = { london1: { api: {}, web: {} } };

describe.each(["BIND", "Knot"])("%s", (kind) => {
  let primary;
  let stop;
  beforeAll(async () => {
    primary = await startPrimary(kind, ZONE, {
      cleanUp: (given) => {
        stop = given;
      },
    });
  });
  afterAll(() => stop());

  const newName = () => `${randomBytes(4).toString("hex")}.${NAME}`;
  const open = (name, { port = primary.port, ...settings } = {}) => openRfc2136(port, name, settings);

  /** Passes connections on to the server. `spoil` gets the replies to the one of this number, from 1. */
  async function relay(spoilt, spoil) {
    let count = 0;
    const server = createServer((client) => {
      const upstream = connect(primary.port, "127.0.0.1").on("error", () => {});
      client
        .on("error", () => {})
        .on("close", () => upstream.destroy())
        .pipe(upstream);
      if (spoilt(++count)) upstream.once("data", (bytes) => spoil(client, bytes));
      else upstream.pipe(client);
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    return { port: server.address().port, connections: () => count };
  }

  providerContract(() => {
    const name = newName();
    return { provider: open(name), another: open(name), name };
  });

  test("apply publishes what a resolver can verify, and the rest of the zone stays byte for byte", async () => {
    const targets = {
      own: {
        provider: "rfc2136",
        zone: "example.com",
        server: `127.0.0.1:${primary.port}`,
        tsig_env: "OWN_TSIG",
      },
    };
    const cwd = scratch({
      "keys/registry.key": SIGNER.privateKey,
      "registry.yaml": registryYaml(REGIONS, {}, { targets }),
      "revoked.yaml": registryYaml({ london1: { $: { active: false } } }, {}, { targets }),
    });
    const cli = (...args) => runCli(args, { cwd, env: { OWN_TSIG } });
    const before = await transferred(primary);
    expect(before.join("\n")).toContain(String.raw`"caf\233" ""`);

    const unset = await runCli(["apply"], { cwd });
    expect([unset.code, unset.stdout + unset.stderr]).toEqual([
      1,
      expect.stringContaining("OWN_TSIG is not set"),
    ]);
    expect(await cli("apply", "--wait")).toMatchObject({ code: 0 });
    const [text] = await primary.txt(`api.capability.london1.${NAME}`);
    expect(opened(text)).toMatchObject({ publickey: KEY });
    expect(await cli("plan", "--check")).toMatchObject({ code: 0 });
    expect(await cli("apply", "-f", "revoked.yaml")).toMatchObject({ code: 0 });
    expect(await transferred(primary)).toEqual(before);
  });

  test("a CNAME in the way is named, and one that appears after the read is not taken for success", async () => {
    const name = `aliased.${NAME}`;
    const { problems } = await publisher(open(name), name).attempt(REGIONS);
    expect(problems).toEqual([{ entries: ["london1/api"], message: expect.stringContaining("a CNAME") }]);
    await expect(open(name).apply([create(`api.capability.london1.${name}`, "x")], never)).rejects.toThrow(
      Uncertain,
    );
  });

  test("takes the longest names, the fullest apex, and a transfer of many messages", async () => {
    const long = ["a".repeat(63), "b".repeat(63), "c".repeat(50), newName()].join(".");
    await publisher(open(long), long).publish({ london1: many(150) });
    const name = newName();
    const regions = (alias) =>
      Object.fromEntries(Array.from({ length: 53 }, (_, each) => [`r${each}`, { $: { alias } }]));
    for (const alias of ["one", "two"]) await publisher(open(name), name).publish(regions(alias));
  });

  test.each([
    ["a wrong secret", { key: { secret: randomBytes(32).toString("base64") } }, /BADSIG/],
    ["an unknown key", { key: { name: "stranger" } }, /BADKEY/],
    ["a zone that the server does not have", { zone: NAME }, /check the zone/],
  ])("says what is wrong with %s", async (_, settings, message) => {
    await expect(open(NAME, settings).read(never)).rejects.toThrow(message);
  });

  test("reports names that the key may not update", async () => {
    const { error, problems, applied } = await publisher(
      open("other.example.com"),
      "other.example.com",
    ).attempt(REGIONS);
    expect(applied).toEqual([]);
    expect(error ?? problems[0].message).toMatch(/lets? the key (transfer and )?update/);
  });

  test("a delegation above the registry is reported, and one beside it is not", async () => {
    expect((await open("registry.sub.example.com").read(never)).delegations).toEqual(["sub.example.com"]);
    expect((await open(NAME).read(never)).delegations).toEqual([]);
  });

  test("a transfer that is refused stops no revocation", async () => {
    const config = recipe(kind)
      .replace(/allow-transfer .*/, "allow-transfer { none; };")
      .replace("registry-transfer, ", "");
    const server = await startPrimary(kind, `${EMPTY_ZONE}api.capability.london1.registry TXT "old"\n`, {
      config,
    });
    expect(await commandsFor(server)({ london1: { api: { active: false } } }, "apply")).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("Until the zone can be transferred"),
    });
    expect(await server.jwt("london1/api")).toBeUndefined();
  });

  test("a key that may update one region revokes and adds there, though the others are denied", async () => {
    const config = recipe(kind).replace(`${NAME}.`, `london1.${NAME}.`);
    // Records that a wider key left behind: they are to be withdrawn, and sort before the allowed ones.
    const denied = Object.keys(many(60)).map((id) => `${id}.capability.athens1.registry TXT "old"\n`);
    const server = await startPrimary(kind, ZONE + denied.join(""), { config });
    const cli = commandsFor(server, { apex: false });
    const after = {
      athens1: { $: { active: false } },
      london1: { api: { active: false }, web: {}, zone: {} },
      paris1: { api: {} },
    };
    const held = async (id) =>
      (await dig(server.port, "+short", `${id}.capability.london1.${NAME}`, "TXT")) !== "";
    await cli(REGIONS, "apply");
    expect([await held("api"), await held("zone")]).toEqual([true, false]);
    expect(await cli(after, "apply")).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/was rejected.*let the key update TXT records/),
    });
    expect([await held("api"), await held("zone")]).toEqual([false, true]);
  });

  test("takes 1,000 entries, and revokes one of them", async () => {
    const server = await startPrimary(kind);
    const cli = commandsFor(server);
    expect(await cli({ london1: many(1000) }, "apply", "--wait")).toMatchObject({ code: 0 });
    const entries = async () => (await transferred(server)).filter((line) => line.includes(".capability."));
    expect(await entries()).toHaveLength(1000);
    const revoked = { london1: { ...many(1000), c500: { active: false } } };
    expect(await cli(revoked, "apply", "--wait")).toMatchObject({ code: 0 });
    expect([(await entries()).length, await server.jwt("london1/c500")]).toEqual([999, undefined]);
  }, 180_000);

  const flipped = (bytes) => Buffer.from(bytes.toString("latin1").replace("spf1", "spf2"), "latin1");

  test.each([
    ["cut short", (client, bytes) => client.end(bytes.subarray(0, -1))],
    ["altered on the way", (client, bytes) => client.end(flipped(bytes))],
  ])("a transfer that is %s is no listing", async (_, spoil) => {
    const { port } = await relay(() => true, spoil);
    await expect(open(NAME, { port }).read(never)).rejects.toThrow(/closed the connection|BADSIG/);
  });

  test.each([
    ["lost", (client) => client.destroy()],
    ["stalled", (client, bytes) => client.write(bytes.subarray(0, 9))],
  ])("an update whose answer is %s is read back, not sent again", async (_, spoil) => {
    const name = newName();
    const { port, connections } = await relay((count) => count === 2, spoil);
    const outcome = await publisher(open(name, { port, deadline: 1500 }), name).attempt(REGIONS);
    expect(outcome).toMatchObject({ error: undefined, problems: [], unfinished: [] });
    expect(connections()).toBe(3);
    expect(await publisher(open(name), name).plan(REGIONS)).toEqual([]);
  });
});

test.each([
  ["@", "example.com"],
  ["registry", NAME],
  ["london1.registry", `london1.${NAME}`],
  ["capability.london1.registry", `capability.london1.${NAME}`],
])("a DNAME at %s, which hides entries, fails the run", async (owner, name) => {
  const zone = `${EMPTY_ZONE.replace(/@ NS ns\n.*/, "@ NS ns.example.net.")}${owner} DNAME example.net.\n`;
  expect(await commandsFor(await startPrimary("BIND", zone))(REGIONS, "apply")).toMatchObject({
    code: 1,
    stdout: expect.stringContaining(` ${name} has a DNAME`),
  });
});

test("a DNAME that is above no entry is no fault", async () => {
  const owners = ["other", "old.registry", "api.capability.london1.registry"];
  const server = await startPrimary(
    "BIND",
    EMPTY_ZONE + owners.map((each) => `${each} DNAME example.net.\n`).join(""),
  );
  expect(await commandsFor(server)(REGIONS, "apply", "--wait")).toMatchObject({ code: 0 });
  expect(opened(await server.jwt("london1/api"))).toMatchObject({ publickey: KEY });
});
