import { createPublicKey } from "node:crypto";
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { addCapability, revoke } from "../../src/index.js";
import { loadRegistry, parseRegistry } from "../../src/registry/load.js";
import { freeText, keyText } from "../../src/yaml/swallowed.js";
import { BALLAST, fileOf, HEAD, states, text } from "../support/editing.js";
import { KEY } from "../support/registry.js";

const fixture = (name) => readFileSync(`test/fixtures/keys/${name}`, "utf8");
const PEM = fixture("key.pub");
const JWK = createPublicKey(PEM).export({ format: "jwk" });
const indent = (lines, spaces) => lines.trimEnd().replace(/^/gm, " ".repeat(spaces));
const withApi = (body, head = HEAD) =>
  `${head}regions:\n  r:\n    capabilities:\n      api:\n${indent(body, 8)}\n`;
const apiOf = (yaml) => parseRegistry(yaml, "r.yaml").registry.regions[0].capabilities[0];

describe("a line inside the text of a key", () => {
  const STYLES = {
    "|": (lines) => withApi(`publickey: |\n${indent(lines, 2)}`),
    "|2- with a comment": (lines) => withApi(`publickey: |2- # x: y\n${indent(lines, 2)}\nexp: 2057-01-01`),
    "| with CRLF": (lines) => STYLES["|"](lines).replaceAll("\n", "\r\n"),
    ">": (lines) => withApi(`publickey: !!str >\n${indent(lines, 2)}`),
    "a list": (lines) => withApi(`publickey:\n  - |\n${indent(lines, 4)}`),
    "single quotes": (lines) => withApi(`publickey: '\n${indent(lines.replaceAll("'", "''"), 2)}'`),
    "double quotes": (lines) => withApi(`publickey: ${JSON.stringify(lines)}`),
    "an alias": (lines) => withApi("publickey: *key", `${HEAD}x-key: &key >\n${indent(lines, 2)}\n`),
  };
  const KEYS = [
    PEM,
    PEM.replace(/-----.*\n/g, ""),
    `${JSON.stringify(JWK)}\n`,
    `${JSON.stringify({ keys: [JWK] }, null, 2)}\n`,
    fixture("pkey-text.txt"),
  ];
  const SETTINGS = [
    ["active", "active: false"],
    ["active", "    active : false # left"],
    ["active", '"active":false'],
    ["active", "active = false"],
    ["active", "# left in March\nactive: false"],
    ["Active", "Active: False"],
    ["actve", "actve: false"],
    ["exp", "- exp: 2030-01-01"],
    ["<<", "<<: *leaver"],
    ["web", `web:\n  publickey: |\n${indent(KEY, 4)}`],
    ["db", "db: { publickey_file: k.pub }"],
  ];

  test.each(Object.keys(STYLES))("is a fault if it is shaped like a setting, in %s", (style) => {
    for (const key of KEYS) {
      for (const [name, line] of SETTINGS) {
        for (const lines of [
          `${key}${line}\n`,
          key.replace(/^(?=-----END|\}$|M|\{")/m, `${line.trimStart()}\n`),
          `${line.trimStart()}\n${key}`,
        ]) {
          expect(() => apiOf(STYLES[style](lines)), lines).toThrow(
            `"${name}" is inside the text of publickey`,
          );
        }
      }
    }
  });

  test.each(Object.keys(STYLES))("is passed over if it is a comment or prose, in %s", (style) => {
    for (const note of [
      "# active: false",
      "# owner: video",
      "See https://example.com/keys, at 10:30",
      "made by the video team",
    ]) {
      for (const lines of [`${note}\n${PEM}`, `${PEM}${note}\n`]) {
        expect(apiOf(STYLES[style](lines)), lines).toMatchObject({ active: true, keys: [{ pem: PEM }] });
      }
    }
  });

  test.each(["pkey-text.txt", "ec-explicit-text.txt", "x509-text.txt"])(
    "is passed over if OpenSSL wrote it: %s",
    (name) => {
      for (const style of ["|", ">", "double quotes"]) {
        expect(apiOf(STYLES[style](fixture(name))).keys).toMatchObject([{ pem: PEM }]);
        expect(() => apiOf(STYLES[style](`${fixture(name)}    actve: false\n`))).toThrow('"actve" is inside');
      }
    },
  );

  test("is passed over in a JWK, and in a key file", () => {
    expect(apiOf(STYLES["|"](`# rotated on: 1 May\n${KEYS[3]}`)).keys).toMatchObject([{ pem: PEM }]);
    const file = fileOf(withApi("publickey_file: noted.pub"), { "noted.pub": `Owner: video\n${PEM}` });
    expect(loadRegistry(file).registry.regions[0].capabilities[0].keys).toMatchObject([{ pem: PEM }]);
  });

  test("is reported at its own line, also under a revoked entry", () => {
    const yaml = withApi(`active: false\npublickey: |\n${indent(`${PEM}web: {}`, 2)}`);
    expect(() => apiOf(yaml)).toThrow(
      /^r.yaml:12:11: "web" is inside the text of publickey.*indent it less[^\n]*$/,
    );
  });

  test.each(["publickey: |", "previous_publickeys:\n  - |"])(
    "is a fault in the registry's own %j",
    (field) => {
      const yaml = `registry:\n  name: r.example\n  ${field}\n${indent(`${KEY}lease: 1h`, 6)}\n`;
      expect(() => apiOf(yaml)).toThrow('"lease" is inside the text of');
    },
  );

  test.each(["", BALLAST].map((ballast) => [ballast.length, ballast]))(
    "stops an addition and no revocation, after %i bytes of comment",
    async (_, ballast) => {
      const yaml = `${ballast}${STYLES["|"](`${PEM}active: false`)}      web: { publickey_file: k.pub }\n`;
      const file = fileOf(yaml);
      await expect(addCapability(file, "r/new", { publickey: KEY })).rejects.toThrow("is inside the text");
      await expect(addCapability(file, "r/api", { publickey: KEY, existing: "replace" })).rejects.toThrow(
        "is inside the text",
      );
      expect(text(file)).toBe(yaml);
      await revoke(file, "r/web");
      await revoke(file, "r/api");
      expect(text(file)).toContain("api:\n        active: false\n");
      expect(text(file)).toContain("web: { active: false,");
    },
  );

  test("is a fault in any field that asks for the check", () => {
    expect(() => keyText(`${PEM}allow_unsigned: false`)).toThrow('"allow_unsigned" inside its text');
    expect(keyText(`${PEM}# rotated on: 1 May`)).toContain(PEM);
    expect(() => freeText("London active: false")).toThrow('"active" inside its text');
    expect(freeText("Team: video, active: mostly")).toBe("Team: video, active: mostly");
  });
});

describe("two merge keys", () => {
  const head = `${HEAD}x-a: &staff { active: true }\nx-b: &leaver { active: false }\nx-c: &key { publickey_file: k.pub }\n`;

  test.each([
    "<<: *staff\n<<: *leaver\n<<: *key",
    "<<: *leaver\n!!merge <<: [*key, *staff]",
    "{ <<: *key, <<: *staff, <<: *leaver }",
  ])("that disagree are a fault, which a revocation settles: %j", async (body) => {
    const file = fileOf(withApi(body, head));
    expect(() => loadRegistry(file)).toThrow(/disagree on "active"; write one, as in "<<: \[/);
    await revoke(file, "r/api");
    expect(await states(file)).toMatchObject({ "r/api": "revoked" });
    expect(() => loadRegistry(file)).not.toThrow();
  });

  test.each(["<<: *leaver\n<<: *key", "<<: [*leaver, *staff]\n<<: [*key, { active: false }, *staff]"])(
    "that agree are read: %j",
    async (body) => {
      expect(loadRegistry(fileOf(withApi(body, head))).registry.regions[0].capabilities[0].active).toBe(
        false,
      );
    },
  );
});

test("!!null is an empty value, and hides no other", () => {
  for (const value of ['!!null "null"', '!!null ""', "!!null |-\n    null", "!!null"]) {
    const { regions } = parseRegistry(`${HEAD}regions:\n  "paris1": ${value}\n`, "r.yaml").registry;
    expect(regions).toMatchObject([{ id: "paris1", capabilities: [] }]);
  }
  expect(() => apiOf(`${HEAD}regions:\n  r: !!null { active: false }\n`)).toThrow("this is not one");
});
