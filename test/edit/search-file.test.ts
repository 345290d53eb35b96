import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { previewEdit } from "../../src/edit/file.js";
import { revoking } from "../../src/edit/revoke.js";
import { surveyFiles } from "../../src/edit/search-file.js";
import { loadRegistry } from "../../src/registry/load.js";
import { fileOf, HEAD } from "../support/editing.js";
import { KEY, many, registryYaml } from "../support/registry.js";

const under = (lines) => lines.replace(/^/gm, "  ");

/** Ways to write the key `name`. `x-names` anchors each name. */
const KEYS = [
  (name) => name,
  (name) => `'${name}'`,
  (name) => `!!str ${name}`,
  (name) => `&other ${name}`,
  (name) => `${name} `,
  (name) => `*${name[0]} `,
  (name) => `"\\x${name.charCodeAt(0).toString(16)}${name.slice(1)}"`,
];
/** Ways to write a mapping of one pair. A `value` of several lines is in block style. */
const BLOCK_PAIRS = [
  (key, value) => `${key}:\n${under(value)}`,
  (key, value) => `${key}: # note\n${under(value)}`,
  (key, value) => `? ${key}\n: ${under(value).trimStart()}`,
  (key, value) => `? ${key} # note\n:\n${under(value)}`,
  (key, value) => `<<:\n${under(`${key}:\n${under(value)}`)}`,
];
const FLOW_PAIRS = [
  (key, value) => `{${key}: ${value}}`,
  (key, value) => `{ ? ${key} : ${value}, }`,
  (key, value) => `{<<: [{${key}: ${value}}]}`,
];

/** The `regions:` section of a file that lists london1/api. */
const sections = fc
  .tuple(fc.array(fc.tuple(fc.constantFrom(...KEYS), fc.nat(14)), { minLength: 4, maxLength: 4 }), fc.nat(6))
  .map(([choices, flowLevels]) =>
    ["api", "capabilities", "london1", "regions"].reduce(
      (value, name, level) => {
        const [key, form] = choices[level];
        const forms = level < Math.min(flowLevels - 3, 3) ? FLOW_PAIRS : BLOCK_PAIRS;
        return forms[form % forms.length](key(name), value);
      },
      flowLevels === 0 ? "publickey_file: k.pub" : "{ publickey_file: k.pub }",
    ),
  );

test("in a registry that is too large to read whole, a revocation finds whatever the loader finds", () => {
  // The search takes these for over 10,000 entries, and neither reader has to parse them.
  const main = fileOf(`${HEAD}include: [large.yaml, team.yaml]\n`, {
    "large.yaml": `# ${":".repeat(10_001)}${"x".repeat(140_000)}\nregions:\n`,
  });
  const team = join(dirname(main), "team.yaml");
  const encodings = fc.constantFrom("utf8", "utf8", "utf8", "utf16le");
  fc.assert(
    fc.property(sections, encodings, fc.constantFrom("r", "r/api"), (section, encoding, entry) => {
      const names = ["api", "capabilities", "london1", "regions"].filter((name) =>
        section.includes(`*${name[0]} `),
      );
      writeFileSync(team, `x-names: [${names.map((name) => `&${name[0]} ${name}`)}]\n${section}\n`, encoding);
      expect(loadRegistry(main).registry.regions).toMatchObject([
        { id: "london1", capabilities: [{ name: "api" }] },
      ]);
      const id = entry.replace("r", "LONDON1");
      const draft = previewEdit(main, revoking([id]));
      expect(draft.skipped).toHaveLength(1);
      expect(draft.changed).toEqual([id.toLowerCase()]);
    }),
    { numRuns: Number(process.env.RUNS ?? 60) },
  );
});

test.each(
  [
    [true, "regions: { paris1, london1 }"],
    [true, "regions:\n  ? london1\n"],
    [true, "regions:\n  ? >-\n    london1\n"],
    [true, 'regions:\n  ? "lon\\\n    don1"\n'],
    [true, `# -----BEGIN PUBLIC KEY-----\nregions:\n  london1:\n# -----END PUBLIC KEY-----`],
    [true, `${"#".repeat(32 * 1024 - 16)}\nregions: { london1: }`],
    [false, registryYaml({ london10: many(2), "east-london1": {} })],
    [false, JSON.stringify({ regions: { paris1: { capabilities: { api: { publickey: KEY } } } } })],
  ].map(([mayList, content], index) => [index, mayList, content]),
)("file %i may list london1: %s", (_, mayList, content) => {
  expect(surveyFiles([fileOf(content)], ["london1"])).toMatchObject([{ mayList }]);
});
