import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parsePublicKey } from "../../src/records/parse-key.js";
import { canonicalKey } from "../../src/registry/canonical-key.js";
import { RegistryLoader } from "../../src/registry/load.js";
import { many, newPublicKey, registryYaml } from "../support/registry.js";
import { scratch } from "../support/scratch.js";

const KEYS = ["p521", "p384", "p256", "ed25519"].map(newPublicKey);
const FILES = ["r.yaml", "teams/1.yaml", "teams/2.yaml"];
const indented = (text, spaces) => text.replace(/^(?=.)/gm, " ".repeat(spaces));
const block = (key) => `publickey: |\n${indented(KEYS[key], 2)}`;

/** What may follow a capability's name and colon. */
const VALID = [
  `\n${block(0)}`,
  `\n${block(1)}# A comment.\n\n`,
  ` # A comment.\nactive: false\n${block(2)}`,
  `\nexp: 2030-01-01\ngeneration: 2\n${block(3)}`,
  `\npublickey: >\n${indented(KEYS[0], 2)}`,
  ` { publickey: ${JSON.stringify(KEYS[1])} }\n`,
  " { exp: 2030-01-01, publickey_file: [k.pub] }\n",
  "\npublickey_file:\n- k.pub\n",
  `\npublickey:\n- ${block(3).slice("publickey: ".length)}`,
  ` &base\n${block(2)}`,
  " &base { active: no }\n",
  " *base\n",
  "\n<<: *base\nexp: 2057-01-01\n",
];
const FAULTY = [
  "\nactve: false\n",
  "\nactive: false\nactive: true\n",
  "\nactive: false\nexp: soon\n",
  " *nowhere\n",
  " !env NAME\n",
  " { active: false\n",
  "\nactive: false\n exp: 2057-01-01\n",
];
const REGION_LINES = ["", "", "alias: A\n", "active: false\n", "exp: 2030-01-01\n", "<<: { alias: B }\n"];

/** What may follow a file's regions: further copies of one, also in spellings that the fast parser leaves to the library. */
const copyOfA = (name) => `${name}\n    capabilities:\n      extra: { active: false }\n`;
const TAILS = [
  ...[
    "  a:",
    "  a :",
    '  "a":',
    "  A:",
    "  !!str a:",
    "  ? a\n  :",
    "regions:\n  a:",
    "---\nregions:\n  a:",
  ].map(copyOfA),
  "  a: { alias: Copy }\n",
  "regions: { a: { alias: Copy } }\n",
  "  <<: { a: { alias: Merged }, c: {} }\n",
  "  c :\n    alias: C\n",
];

function render(name, { entries, settings, base, crlf, comment, tail = "" }) {
  const regions = ["a", "b"].map((id) => {
    const lines = entries
      .filter(({ region }) => region === id)
      .map(({ name, body }) => `${name}:${body.replace(/\n(?=.)/g, "\n  ")}`);
    return `${id}:\n${indented(`${id === "a" ? settings : ""}capabilities:\n${indented(lines.join(""), 2)}`, 2)}`;
  });
  const head = name === "r.yaml" ? "registry: { name: r.example }\ninclude: teams/*.yaml\n" : "";
  const text = `${comment}${head}x-base: &base\n${indented(block(base), 2)}regions:\n${indented(regions.join(""), 2)}${tail}`;
  return crlf ? text.replaceAll("\n", "\r\n") : text;
}

const file = fc.constantFrom(...FILES);
const edit = fc.oneof(
  {
    weight: 5,
    arbitrary: fc.record({
      kind: fc.constantFrom("set", "set", "set", "set", "set", "move", "move", "move", "remove", "copy"),
      file,
      region: fc.constantFrom("a", "b"),
      name: fc.constantFrom("x", "y", '"007"', "a-name-that-is-long"),
      body: fc.constantFrom(...VALID, ...VALID, ...VALID, ...FAULTY),
    }),
  },
  fc.record({ file, change: fc.record({ settings: fc.constantFrom(...REGION_LINES) }) }),
  fc.record({
    file,
    change: fc.record({ base: fc.nat(3), crlf: fc.boolean(), comment: fc.constantFrom("", "# Hi\n\n") }),
  }),
  fc.record({ keyFile: fc.constantFrom("k.pub", "teams/k.pub"), key: fc.nat(KEYS.length) }),
  fc.record({ year: fc.constantFrom(2029, 2031) }),
);

/** Lines that are added and then deleted again leave the rest of the file exactly as it was. */
const detour = fc
  .tuple(file, fc.constantFrom(...TAILS))
  .map(([file, tail]) => [tail, ""].map((each) => ({ file, change: { tail: each } })));
const EDITS = fc
  .array(fc.oneof({ weight: 4, arbitrary: edit }, detour), { minLength: 8, maxLength: 16 })
  .map((edits) => edits.flat());

function applyEdit(files, { kind, file, region, name, body, change }) {
  if (change) Object.assign(files[file], change);
  if (!kind) return;
  const isOther = (entry) => entry.region !== region || entry.name !== name;
  const existing = FILES.flatMap((each) => files[each].entries).find((entry) => !isOther(entry));
  if (kind !== "copy") for (const each of FILES) files[each].entries = files[each].entries.filter(isOther);
  if (kind !== "remove") files[file].entries.unshift((kind === "move" && existing) || { region, name, body });
}

const plain = ({ error, ...rest }) => ({ ...rest, faults: error?.message });

function expectSameObjects(before, after) {
  const byId = ({ regions }) =>
    new Map(
      regions.flatMap((region) => [
        [region.id, region],
        ...region.capabilities.map((each) => [`${region.id}/${each.name}`, each]),
      ]),
    );
  const earlier = byId(before);
  for (const [id, entry] of byId(after)) {
    expect(entry === earlier.get(id), id).toBe(isDeepStrictEqual(entry, earlier.get(id)));
  }
}

test("after any edits, a reload equals a first load by the library, and keeps the unchanged objects", () => {
  const folder = scratch({ "teams/k.pub": "" });
  const path = join(folder, "r.yaml");
  const seen = { valid: 0, faulty: 0 };
  const property = fc.property(EDITS, (edits) => {
    const files = Object.fromEntries(
      FILES.map((name) => [name, { entries: [], settings: "", base: 0, comment: "" }]),
    );
    let time = Date.UTC(2029, 0);
    const now = () => time;
    const loader = new RegistryLoader(path, { now });
    let lastGood;
    for (const name of ["k.pub", "teams/k.pub"]) writeFileSync(join(folder, name), KEYS[0]);
    for (const step of [{}, ...edits]) {
      applyEdit(files, step);
      if (step.year) time = Date.UTC(step.year, 0);
      if (step.keyFile && KEYS[step.key]) writeFileSync(join(folder, step.keyFile), KEYS[step.key]);
      else if (step.keyFile) rmSync(join(folder, step.keyFile), { force: true });
      for (const name of FILES) writeFileSync(join(folder, name), render(name, files[name]));

      const reloaded = plain(loader.load());
      const first = plain(new RegistryLoader(path, { now, useFastParser: false }).load());
      expect(reloaded).toStrictEqual(first);
      if (lastGood && !reloaded.faults) expectSameObjects(lastGood, reloaded.registry);
      lastGood = reloaded.faults ? undefined : reloaded.registry;
      seen[reloaded.faults ? "faulty" : "valid"]++;
    }
  });
  const everyTail = TAILS.flatMap((tail) => [tail, ""]).map((tail) => ({ file: "r.yaml", change: { tail } }));
  fc.assert(property, {
    numRuns: 1 + Math.ceil(fc.readConfigureGlobal().numRuns / 15),
    examples: [[everyTail]],
  });
  expect(Math.min(seen.valid, seen.faulty)).toBeGreaterThan(20);
});

test("a load in slices gives what a load at once does", async () => {
  const path = join(scratch({ "r.yaml": registryYaml({ a: many(600) }) }), "r.yaml");
  expect(await new RegistryLoader(path).loadAsync()).toStrictEqual(new RegistryLoader(path).load());
});

test("a key that the fast check takes is one that OpenSSL takes, in the same spelling", () => {
  for (const key of KEYS.slice(0, 3)) {
    expect(canonicalKey(key)).toEqual(parsePublicKey(key));
    for (let at = 0; at < key.length; at++) {
      const damaged = key.slice(0, at) + (key[at] === "B" ? "C" : "B") + key.slice(at + 1);
      const taken = canonicalKey(damaged);
      if (taken) expect(taken).toEqual(parsePublicKey(damaged));
    }
  }
});
