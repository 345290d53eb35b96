import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { desiredEntries } from "../../src/plan/desired.js";
import { RegistryLoader } from "../../src/registry/load.js";
import { stateOf } from "../../src/registry/registry.js";
import { KEY, many } from "../support/registry.js";
import { scratch } from "../support/scratch.js";

const HEAD = "registry: { name: r.example }\n";
const PAST = Date.UTC(2020, 0);

function load(text) {
  const folder = scratch({ "r.yaml": text, "k.pub": KEY });
  return new RegistryLoader(join(folder, "r.yaml")).load();
}

const withCapabilities = (...lines) =>
  `${HEAD}regions:\n  a:\n    capabilities:\n${lines.map((line) => `      ${line}\n`).join("")}`;

function withdrawn(text) {
  const { error, registry } = load(text);
  expect(error.code).toBe("invalid_file");
  return [...desiredEntries(registry)]
    .filter(({ lifetime: { active, exp } }) => !active || exp <= PAST)
    .map(({ id }) => id);
}

describe("a file with faults", () => {
  const revoked = "x: { active: false }";
  test.each([
    ["a missing key file", withCapabilities(revoked, "y: { publickey_file: gone.pub }")],
    ["a misspelt setting", withCapabilities(revoked, "y: { expiers: 2020-01-01, publickey_file: k.pub }")],
    ["a fault in the entry itself", withCapabilities("x: { active: false, exp: soon, colour: red }")],
    [
      "a key that is given twice below it",
      withCapabilities("x: { active: false, publickey: a, publickey: b }"),
    ],
    ["twins that agree", withCapabilities(revoked, "X: { active: no }", revoked)],
    ["a revoked and an expired twin", withCapabilities(revoked, "x: { exp: 2020-01-01 }")],
    ["a duplicate key elsewhere", withCapabilities("y: {}", "y: {}", revoked)],
    ["a second copy of the region", `${withCapabilities("y: {}")}  a: { capabilities: { ${revoked} } }`],
    [
      "a second regions section",
      `${withCapabilities("y: {}")}regions: { a: { capabilities: { ${revoked} } } }`,
    ],
    ["1500 faults", withCapabilities(...Object.keys(many(1500)).map((name) => `${name}: 1`), revoked)],
    ["a faulty target", `${withCapabilities(revoked)}targets: { t: { provider: nobody } }`],
    ["a faulty secondary", `${withCapabilities(revoked)}secondaries: [nowhere]`],
    ["a tag", `${withCapabilities(revoked)}targets: { t: { provider: route53, zone_id: !env ZONE } }`],
    ["an alias without its anchor", withCapabilities("y: *gone", revoked)],
    ["a second document", `${withCapabilities(revoked)}---\nregions: {}`],
    ["an unknown section", `${withCapabilities(revoked)}colour: red`],
  ])("yields its revocation despite %s", (_, text) => {
    expect(withdrawn(text)).toEqual(["a/x"]);
  });

  test.each([
    [["x: { actve: false }"]],
    [["x: { active: fals }"]],
    [["x: { active: !not false }"]],
    [["x: { <<: [*gone, { active: false }] }"]],
    [["x: { active: false, active: true }"]],
    [["x: { publickey_file: k.pub, active: false, publickey_file: k.pub }"]],
    [["x: { publickey_file: k.pub, publickey_file: k.pub, exp: 2020-01-01 }"]],
    [["x: { publickey_file: k.pub, active: false, publickey: a }"]],
    [["x: { active: false }", "x: { publickey_file: k.pub }"]],
    [["X: { publickey_file: k.pub }", "x: { active: false }"]],
    [["x: { exp: 1577836800 }"]],
    [["x: { exp: 02/03/2019 }"]],
    [["x: { exp: 2020-01-01, exp: 2057-01-01 }"]],
    [["x: { exp: 2020-01-01 }", "x: {}"]],
  ])("does not guess at %j", (lines) => {
    expect(withdrawn(withCapabilities(...lines))).toEqual([]);
  });

  test("gives each entry's generation, and its keys if all could be read", () => {
    const text = withCapabilities(
      "x: { generation: 2, publickey_file: k.pub }",
      "y: { generation: two, publickey_file: [k.pub, gone.pub] }",
    );
    const [x, y] = load(text).registry.regions[0].capabilities;
    expect(x).toMatchObject({ generation: 2, keys: [{ type: "p521", pem: KEY }] });
    expect([y.generation, y.keys]).toEqual([undefined, []]);
  });

  test.each(["regions: [", "regions: {}", "registry: { name: a.example, name: b.example }"])(
    "yields nothing from %j",
    (text) => {
      expect(load(text)).toMatchObject({ registry: undefined, error: { code: "invalid_file" } });
    },
  );

  test("keeps the targets that say where they point, and no secondary that may have lost its key", () => {
    const settings = load(`${HEAD}targets:
  plan: { provider: cloudflare, zone: example, plan: gold, colour: red }
  ../id: { provider: route53, zone: other.test, zone_id: Z1 }
  nowhere: { provider: route53, zone: other.test }
  either: { provider: route53, zone_id: Z1, zone_id: Z2 }
secondaries:
  - { address: 192.0.2.1, tsig_evn: XFR }
  - { address: 192.0.2.2, tsig_env: XFR, colour: red }
  - { address: 192.0.2.3 }
`).registry;
    expect(settings.targets).toEqual([
      { name: "plan", provider: "cloudflare", zone: "example", plan: "free" },
      { name: "___id", provider: "route53", zoneId: "Z1" },
    ]);
    expect(settings.secondaries.map(({ address }) => address.host)).toEqual(["192.0.2.2", "192.0.2.3"]);
  });
});

test("an expired entry needs no key, and stays expired if the clock steps back", () => {
  const text = withCapabilities("x: { exp: 2020-01-01, publickey_file: [gone.pub, k.pub] }");
  const [region] = load(text).registry.regions;
  expect(stateOf(PAST - 1, region, region.capabilities[0])).toBe("expired");
});
