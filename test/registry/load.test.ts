import { generateKeyPairSync } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { RegionError } from "../../src/error.js";
import { loadRegistry, parseRegistry } from "../../src/registry/load.js";
import {
  KEY,
  many,
  newPublicKey,
  registryOf,
  registryYaml,
  SIGNER,
  withoutPaths,
} from "../support/registry.js";
import { scratch } from "../support/scratch.js";

const input = (name) => loadRegistry(`test/fixtures/inputs/${name}.yaml`).registry;
const parse = (text) => parseRegistry(text, "r.yaml");
const HEAD = "registry: { name: r.example }\n";
const INLINE = JSON.stringify(KEY);

function problems(text) {
  try {
    parse(text);
  } catch (error) {
    expect(error).toBeInstanceOf(RegionError);
    return error.message.split("\n");
  }
  return [];
}

describe("files as people write them", () => {
  test("a clean file has its key, its expiry and the defaults", () => {
    const pem = /-----BEGIN.*KEY-----\n(?= +exp)/s.exec(
      readFileSync("test/fixtures/inputs/clean.yaml", "utf8"),
    )[0];
    const keys = [{ type: "p521", pem: pem.replace(/^ +/gm, "") }];
    expect(input("clean")).toMatchObject({
      name: "registry.example.com",
      ttl: 60,
      apex: true,
      maxRemovals: 0.3,
      regions: [{ id: "london1", capabilities: [{ name: "api", active: true, exp: 2745532800000, keys }] }],
    });
  });

  test.each([
    "windows",
    "powershell-utf16",
    "key-on-one-line",
    "key-folded",
    "key-without-armour",
    "name-as-url",
    "exp-with-offset",
  ])("%s is the same as the clean file", (name) => {
    expect(withoutPaths(input(name))).toEqual(withoutPaths(input("clean")));
  });

  test("active: no revokes", () => {
    expect(input("active-no").regions[0].capabilities[0].active).toBe(false);
  });

  test("names stay as typed", () => {
    expect(input("names-like-numbers").regions[0].capabilities.map(({ name }) => name)).toEqual([
      "007",
      "1e3",
      "true",
    ]);
    const odd = parse(`${HEAD}regions: { __proto__: {}, null: {}, 0x1F: {}, constructor: {} }`).registry;
    expect(odd.regions.map(({ id }) => id)).toEqual(["__proto__", "null", "0x1F", "constructor"]);
  });

  test.each([
    [
      "exp-in-seconds",
      /:14:14: exp 2745532800 looks like seconds.*milliseconds; write 2745532800000 or 2057-01-01T00:00:00Z/,
    ],
    ["exp-day-or-month", /:14:14: .*ambiguous.*2057-04-03 or 2057-03-04/],
    ["misspelt-key", /:14:9: unknown key "actve".*did you mean "active"/],
    ["case-twins", /:14:7: .*line 14 and line 6.*DNS sees one name/],
    ["email-as-name", /:6:7: .*not a valid name.*public.*personal data/],
    ["cut-short", /:7:20: publickey is cut short/],
  ])("%s is refused with its place and a remedy", (name, message) => {
    expect(() => input(name)).toThrow(message);
  });

  test("anchors, merge keys, x- sections and empty regions work", () => {
    const { regions } = parse(`${HEAD}
x-base: &base { publickey: ${INLINE}, exp: 2057-01-01 }
regions:
  empty:
  a:
    capabilities:
      one: *base
      two: { exp: 2058-01-01, <<: [*base, { active: off, exp: 2059-01-01 }] }
`).registry;
    expect(regions[0].capabilities).toEqual([]);
    expect(regions[1].capabilities).toMatchObject([
      { active: true, exp: Date.UTC(2057, 0), keys: [{ pem: KEY }] },
      { active: false, exp: Date.UTC(2058, 0), keys: [{ pem: KEY }] },
    ]);
  });

  test("key files are found beside the file, in any encoding, the main one first", () => {
    const second = newPublicKey("p256");
    const folder = scratch({
      "registry.yaml": registryYaml({ a: { api: { publickey_file: ["keys\\one.pub", "keys/two.pub"] } } }),
      "keys/one.pub": Buffer.from(`\ufeff${KEY.replaceAll("\n", "\r\n")}`, "utf16le"),
      "keys/two.pub": second,
    });
    const touched = [];
    const { registry } = loadRegistry(join(folder, "registry.yaml"), (path) => touched.push(path));
    expect(registry.regions[0].capabilities[0].keys.map(({ pem }) => pem)).toEqual([KEY, second]);
    expect(touched).toEqual(
      ["registry.yaml", "keys/one.pub", "keys/two.pub"].map((name) => join(folder, name)),
    );
  });

  test("a legacy code page passes in a comment and is refused in a value", () => {
    const load = (text) => loadRegistry(join(scratch({ f: Buffer.from(HEAD + text, "latin1") }), "f"));
    expect(load("# Zürich\n").registry.name).toBe("r.example");
    expect(() => load("regions: { z: { alias: Zürich } }")).toThrow(/:2:24: this text is not UTF-8/);
  });
});

describe("revoked entries", () => {
  test("need no key, nor do the capabilities of a revoked region", () => {
    const gone = { publickey_file: "deleted.pub" };
    const { regions } = registryOf({
      a: { x: { active: false, ...gone } },
      b: { $: { active: false }, y: gone },
    });
    expect(regions.map(({ capabilities }) => capabilities[0].keys)).toEqual([[], []]);
    expect(problems(`${HEAD}regions: { a: { capabilities: { x: { active: false, publickey: } } } }`)).toEqual(
      [],
    );
  });

  test.each(["active:", "active: fals", "exp:", "exp: 2057", "exp: 2057-01"])(
    "a file cut at %j is invalid",
    (cut) => {
      expect(problems(`${registryYaml({ a: { x: {} } })}        ${cut}`)).toHaveLength(1);
    },
  );
});

describe("errors", () => {
  test("are all reported at once, in the order of the file", () => {
    const lines = problems(`registry:
  name: r.example
  ttl: soon
  nameservers: [ns.r.example]
regions:
  a.b:
    capabilities:
      api: { exp: 1798000000, publickey_file: gone.pub }
      api: {}
targets:
  aws: { provider: route35 }
  cf: { provider: cloudflare, zone: other.example }
safty: {}
`);
    expect(lines.map((line) => line.slice(0, 42))).toEqual([
      'r.yaml:3:8: ttl "soon" is not a duration; ',
      "r.yaml:4:17: ns.r.example is inside the zo",
      'r.yaml:6:3: "a.b" is not a valid name; use',
      "r.yaml:8:19: exp 1798000000 looks like sec",
      "r.yaml:8:47: cannot read gone.pub: no such",
      'r.yaml:9:7: "api" is already given on line',
      'r.yaml:11:20: provider "route35" is not kn',
      "r.yaml:12:37: r.example is not inside the ",
      'r.yaml:13:1: unknown key "safty" in the fi',
    ]);
  });

  test.each([
    ["", /the file is empty/],
    ["# nothing\n", /the file is empty/],
    ["regions: {}", /has no registry/],
    ["registry:\n", /has no name/],
    ["- a\n", /must be a mapping/],
    [`version: 2\n${HEAD}`, /upgrade/],
    [`${HEAD}---\n${HEAD}`, /second document/],
    ["registry:\n\tname: r.example", /tab/],
    ["registry:\n  name: r.example\n\tttl: 60\n  lease: 1d\n  apex: no", /^r.yaml:3:1: a tab/m],
    [`version:\u00a01\n${HEAD}`, /^r.yaml:1:9: a non-breaking space/m],
    [`\`\`\`yaml\n${HEAD}\`\`\`\n`, /^r.yaml:1:1: this line is a Markdown fence/m],
    [`${HEAD}regions: [\n`, /is not closed/],
    ["registry: { name: !env NAME }", /tags/],
    [`${HEAD}regions: *nowhere`, /no anchor/],
    [`${HEAD}regions: &loop { a: *loop }`, /no anchor/],
    [`${HEAD}regions: { a: { Active: no } }`, /did you mean "active"/],
    [`${HEAD}regions: { a: { capabilities: { x: } } }`, /has no key/],
    [`${HEAD}regions: { a: { capabilities: { x: { publickey: [] } } } }`, /has no key/],
    [`${HEAD}regions: { a: { capabilities: { x: { publickey: { a: b } } } } }`, /must be text/],
    [
      `${HEAD}regions: { a: { capabilities: { x: { publickey: ${INLINE}, publickey_file: f } } } }`,
      /both given/,
    ],
    [`${HEAD}safety: { max_removals: 0.3 }`, /percentage/],
    [`${HEAD}targets: { own: { provider: rfc2136, zone: example } }`, /has no server/],
    [registryYaml({}, { publickey: newPublicKey("p256") }), /signs with P-521/],
    [
      registryYaml(
        { ["r".repeat(63)]: { ["c".repeat(63)]: {} } },
        { name: `${"n".repeat(60)}.${"n".repeat(60)}` },
      ),
      /253/,
    ],
  ])("%j names its cause", (text, cause) => {
    expect(problems(text).join("\n")).toMatch(cause);
    expect(problems(text)[0]).toMatch(/^r\.yaml:\d+:\d+: /);
  });

  test("never show a secret, wherever it was pasted", () => {
    const body = SIGNER.privateKey.split("\n").slice(1, -2);
    const tsig = "hmac-sha256:name:c2VjcmV0c2VjcmV0";
    const texts = [SIGNER.privateKey, body.join("")].flatMap((secret) => [
      ...["publickey", "publickey_file", "exp", "active"].map((field) =>
        registryYaml({ a: { x: { [field]: secret } } }),
      ),
      registryYaml({}, { name: secret }),
      `${HEAD}regions:\n  a:\n    alias: |\n${secret}`,
      secret,
    ]);
    for (const text of [
      ...texts,
      registryYaml({}, {}, { secondaries: [{ address: "192.0.2.1", tsig_env: tsig }] }),
    ]) {
      const message = problems(text).join("\n");
      expect(message).not.toBe("");
      for (const part of [...body.map((line) => line.slice(0, 16)), "c2VjcmV0"]) {
        expect(message).not.toContain(part);
      }
    }
    expect(problems(texts[0])[0]).toMatch(/is a private key, where the public one belongs/);
  });

  test("an RSA key is named as such", () => {
    const publickey = generateKeyPairSync("rsa", { modulusLength: 1024 }).publicKey.export({
      type: "spki",
      format: "pem",
    });
    expect(problems(registryYaml({ a: { x: { publickey } } }))[0]).toMatch(/RSA/);
  });

  test("one syntax mistake is reported once, and not at every line after it", () => {
    expect(problems(`\`\`\`yaml\n${HEAD}\`\`\`\n`)).toHaveLength(1);
    expect(problems("registry:\n\tname: r.example\n\tttl: 60\n\tapex: no\n")).toHaveLength(1);
    expect(problems("[a]\nregistry:\n  name: r.example\n  ttl: 60\n")).toHaveLength(1);
  });

  test("a damaged file is read or refused, and never crashes the reader", () => {
    const text = registryYaml(
      { a: { $: { alias: "A" }, ...many(2, { exp: "2057-01-01" }) } },
      { nameservers: ["ns.example"] },
    );
    const noise = fc.string({ unit: fc.constantFrom(..."\n :-[]{}&*!|>'\"#,?<a0\t%"), maxLength: 6 });
    fc.assert(
      fc.property(fc.nat(text.length), fc.nat(20), noise, (at, cut, inserted) => {
        for (const line of problems(text.slice(0, at) + inserted + text.slice(at + cut))) {
          expect(line).toMatch(/^r\.yaml:\d+:\d+: \S/);
        }
      }),
    );
  });
});

describe("limits", () => {
  const doubling = Array.from({ length: 40 }, (_, n) => `x-${n + 1}: &a${n + 1} [*a${n}, *a${n}]`).join("\n");
  test.each([
    ["nesting", `${HEAD}x-deep: ${"[".repeat(1_000_000)}`, /limit of 32 levels/],
    ["block nesting", `${HEAD}x-deep:\n ${"- ".repeat(100_000)}a`, /limit of 32 levels/],
    ["alias expansion", `${HEAD}x-0: &a0 a\n${doubling}`, /aliases expand past the limit/],
    ["problems", `${HEAD}${Object.keys(many(1500)).join(": 1\n")}: 1`, /stopped after 1000 problems/],
    ["keys", registryYaml({ a: { x: { publickey: Array(9).fill(KEY) } } }), /limit of 8 keys/],
  ])("of %s", (_, text, message) => {
    expect(problems(text).at(-1)).toMatch(message);
  });
});

test("warns once of each thing that older clients refuse", () => {
  const text = registryYaml(
    { a: many(3, { publickey: newPublicKey("ed25519") }) },
    { name: "my-registry.example", lease: 90 },
  );
  expect(parse(text).warnings).toEqual([
    expect.stringMatching(/^r\.yaml:2:3: warning: .*hyphen/),
    expect.stringMatching(/warning: .*twice the ttl/),
    expect.stringMatching(/warning: .*Ed25519 keys; .*apex: false \(here and in 2 more\)/),
  ]);
});

describe("optional settings", () => {
  test("are read when set, and absent when not", () => {
    const text = (generation, final_revocations, settings) =>
      registryYaml({ a: { $: { generation }, x: { generation } } }, settings, {
        safety: { final_revocations },
      });
    expect(parse(text(3, true, { signing_key: "awskms:///alias/registry" })).registry).toMatchObject({
      signingKey: "awskms:///alias/registry",
      finalRevocations: true,
      regions: [{ generation: 3, capabilities: [{ generation: 3 }] }],
    });
    expect(withoutPaths(parse(text(0, false)).registry)).toStrictEqual(
      withoutPaths(registryOf({ a: { x: {} } })),
    );
  });

  test.each(["-1", "1.5", "1e3", "1000000001"])("generation %s is refused", (generation) => {
    expect(problems(registryYaml({ a: { x: { generation } } }))[0]).toMatch(/not a whole number/);
  });

  test.each(["keys/registry.key", "awskms://alias/a", "awskms:///", SIGNER.privateKey])(
    "signing_key takes only a KMS reference, and shows nothing else (%#)",
    (signing_key) => {
      expect(problems(registryYaml({}, { signing_key }))).toEqual([
        expect.stringMatching(/^r.yaml:\d+:16: signing_key must be awskms:\/\/\/ .*alias\/registry$/),
      ]);
    },
  );
});

describe("what merging and pasting leave behind", () => {
  const clean = readFileSync("test/fixtures/inputs/clean.yaml", "utf8");
  const conflict = (lines, base = "") => `<<<<<<< HEAD\n${lines}${base}=======\n${lines}>>>>>>> topic\n`;

  test.each([
    [clean.replace(/ +exp:.*\n/, (line) => conflict(line)), 14],
    [(clean + conflict("  paris1:\n", "||||||| base\n")).replaceAll("\n", "\r\n"), 15],
    [`${clean}>>>>>>> topic\n`, 15],
  ])("a merge conflict is named (%#)", (text, line) => {
    expect(problems(text)).toEqual([
      expect.stringMatching(`^r.yaml:${line}:1: the file holds a merge conflict`),
    ]);
  });

  test("its markers are no fault in a comment", () => {
    expect(problems(`# <<<<<<< HEAD\n#=======\n${clean}`)).toEqual([]);
  });

  test.each(["\u00a0", "\u202f"])(
    "a no-break space is named on its line, or changes nothing (%#)",
    (space) => {
      for (const { index } of clean.matchAll(/ (?! )/g)) {
        const text = clean.slice(0, index) + space + clean.slice(index + 1);
        const line = text.slice(0, index).split("\n").length;
        const found = problems(text);
        if (found.length === 0) expect(parse(text)).toEqual(parse(clean));
        else expect(found.join("\n")).toMatch(new RegExp(`^r.yaml:${line}:\\d+: .*non-breaking space`, "m"));
      }
    },
  );
});

test.each([
  ["Bücher.example", "xn--bcher-kva.example"],
  ["bücher。example。", "xn--bcher-kva.example"],
  ["col·legi.example", "xn--collegi-xma.example"],
])("the internationalised name %s is read wherever a name is", (typed, name) => {
  const settings = { name: `r.${typed}`, nameservers: [`ns.${typed}`], hostmaster: `dns@${typed}` };
  expect(registryOf({}, settings, { targets: { t: { provider: "route53", zone: typed } } })).toMatchObject({
    name: `r.${name}`,
    nameservers: [{ name: `ns.${name}` }],
    hostmaster: `dns@${name}`,
    targets: [{ zone: name }],
  });
});

test("an Ed25519 key of small order is refused in its usual spelling too", () => {
  const publickey = `-----BEGIN PUBLIC KEY-----\nMCowBQYDK2VwAyEA${"A".repeat(43)}=\n-----END PUBLIC KEY-----\n`;
  expect(problems(registryYaml({ a: { x: { publickey } } }))).toEqual([expect.stringMatching(/small order/)]);
});

test("a registry without the list at the apex is not warned about the clients that need it", () => {
  const regions = { prod: { api: { publickey: newPublicKey("ed25519") } } };
  const yaml = registryYaml(regions, { name: "my-registry.example.com", apex: false });
  expect(parseRegistry(yaml, "r.yaml").warnings).toEqual([]);
});
