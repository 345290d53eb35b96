import { once } from "node:events";
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import { expect, onTestFinished, test } from "vitest";
import { dig } from "../support/nameservers.js";
import { commandsFor, EMPTY_ZONE, OWN_TSIG, recipe, startPrimary, TSIG } from "../support/primaries.js";
import { NAME, newPublicKey } from "../support/registry.js";

const ZONE = `${EMPTY_ZONE}@ NS ns2\nns2 A 127.0.0.2\n`;
const KEY_CLAUSE = `key "${TSIG.name}" { algorithm ${TSIG.algorithm}; secret "${TSIG.secret}"; };`;
const REGIONS = { london1: { api: {}, web: {} } };
const REVOKED = { london1: { api: { active: false }, web: {} } };
const BRIEFLY = ["--wait", "--wait-timeout", "1s"];
const BEHIND = {
  code: 1,
  stderr: expect.stringContaining("ns2.example.com was not seen to serve the changes"),
};

const copyOf = async ({ port }) =>
  dig(port, "-y", OWN_TSIG, "+noall", "+answer", "+onesoa", "example.com", "AXFR");
const withSerial = (zone, serial) => zone.replace(/(hostmaster\S*) \d+/, `$1 ${serial}`);
const zoneFrom = (file) => `zone "example.com" { type primary; file "${file}"; };`;

/** Each kind turns down a query that is signed with an unknown key in its own way. */
const WITHOUT_KEY = {
  BIND: { config: zoneFrom("example.com.zone") },
  Knot: { config: "zone:\n  - domain: example.com" },
  PowerDNS: { config: "", setup: "pdnsutil load-zone example.com example.com.zone" },
};

/**
 * A primary that has published REGIONS, and its zone as it was then. `serve` puts another in the place of ns2, with a
 * copy of the zone that never changes. BIND listens only at an interface's own address, so a relay leads to it.
 */
async function published(kind, options = {}) {
  const primary = await startPrimary(kind, ZONE, options);
  const cli = commandsFor(primary);
  expect(await cli(REGIONS, "apply")).toMatchObject({ code: 0 });
  let second;
  const relay = createServer((client) =>
    pipeline(client, connect(second.port, "127.0.0.1"), client, () => {}),
  );
  await once(relay.listen(primary.port, "127.0.0.2"), "listening");
  onTestFinished(() => void relay.close());
  const serve = async (zone, settings = WITHOUT_KEY[kind]) => {
    second = await startPrimary(kind, zone, settings);
  };
  return { primary, cli, serve, old: await copyOf(primary) };
}

test.each([
  ["BIND", "a revocation", REVOKED],
  ["Knot", "a deleted line", { london1: { web: {} } }],
  ["PowerDNS", "a new key", { london1: { api: { publickey: newPublicKey() }, web: {} } }],
])("with %s, every run fails until the second name server has %s", async (kind, _, regions) => {
  const { primary, serve, cli, old } = await published(kind);
  await serve(old);
  expect(await cli(regions, "apply")).toMatchObject({ code: 0 });
  expect(await cli(regions, "apply", ...BRIEFLY)).toMatchObject(BEHIND);

  const waiting = cli(regions, "apply", "--wait");
  await serve(await copyOf(primary));
  expect(await waiting).toMatchObject({ code: 0 });
});

test("a server that numbers the zone by itself is judged by its entries", async () => {
  const { serve, cli, old } = await published("BIND");
  const rotated = { london1: { api: { publickey: newPublicKey() }, web: {} } };
  await serve(withSerial(old, 5000));
  expect(await cli(REGIONS, "apply", "--wait")).toMatchObject({ code: 0 });
  await cli(rotated, "apply");
  expect(await cli(rotated, "apply", ...BRIEFLY)).toMatchObject(BEHIND);
});

const INTERNAL = `view "internal" { match-clients { !key "${TSIG.name}"; any; }; ${zoneFrom("internal")} };`;
const withViews = (zone) =>
  `${KEY_CLAUSE} ${INTERNAL} view "external" { match-clients { key "${TSIG.name}"; any; }; ${zone} };`;
const SPLIT = { config: withViews(recipe("BIND").replace(/^key.*/, "")), files: { internal: ZONE } };

test("with views, the wait sees the view that the key selects, at the primary and at a secondary", async () => {
  const { primary, serve, cli, old } = await published("BIND", SPLIT);
  expect(await primary.txt(`api.capability.london1.${NAME}`)).toEqual([]);
  await serve(old, { ...SPLIT, config: withViews(zoneFrom("example.com.zone")) });
  expect(await cli(REGIONS, "apply", "--wait")).toMatchObject({ code: 0 });
  expect(await cli(REVOKED, "apply", ...BRIEFLY)).toMatchObject(BEHIND);
});

test.each([
  ["a lower serial", () => 1],
  ["the same serial", (serial) => serial],
  ["a higher serial", (serial) => serial + 100],
])("a name that is missing from another view with %s is no revocation", async (_, serialOf) => {
  const { primary, serve, cli } = await published("BIND", SPLIT);
  await cli(REVOKED, "apply");
  const serial = Number(/hostmaster\S* (\d+)/.exec(await copyOf(primary))[1]);
  await serve(withSerial(ZONE, serialOf(serial)));
  expect(await cli(REVOKED, "apply", ...BRIEFLY)).toMatchObject(BEHIND);
});
