import { writeFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { addingCapability } from "../../src/edit/add.js";
import { excerptOf } from "../../src/edit/excerpt.js";
import { previewEdit } from "../../src/edit/file.js";
import { warnIfKeyStillActive } from "../../src/edit/outcome.js";
import { restoring, revoking } from "../../src/edit/revoke.js";
import { BALLAST, FINAL, fileOf, HEAD } from "../support/editing.js";
import { KEY, newPublicKey } from "../support/registry.js";

const KEYS = [KEY, ...["p384", "p256", "ed25519"].map((type) => newPublicKey(type))];
const block = (key) => `publickey: |\n${key.trimEnd().replace(/^/gm, "  ")}`;

/** What follows a capability's name. Lines after the first are indented for it. */
const PLAIN = [
  ...KEYS.map((key) => `\n${block(key)}`),
  ` # note\n# owner: x\nexp: 2057-01-01T00:00:00Z # soon\n${block(KEY)}\ngeneration: 2`,
  `\nactive: false\n${block(KEY)}`,
  `\nexp: "2020-01-01"\npublickey_file: k.pub`,
  `\npublickey: ${JSON.stringify(KEYS[2])}`,
  `\npublickey: ${KEYS[3].split("\n")[1]}`,
  " { publickey_file: k.pub }",
  `\nowner: Zoë O'Neil <zoe@example.com> # note\n${block(KEY)}`,
  " { owner: payments team, exp: 2057-01-01, publickey_file: k.pub }",
  `\nowner: "exp: soon, 李"\n${block(KEY)}`,
  ` {exp: 2745532800000, publickey: ${JSON.stringify(KEY)}} # note`,
];
const OTHER = [
  " &shared\npublickey_file: k.pub",
  " *key",
  "\n<<: *key\nexp: 2057-01-01",
  "\nactive: false",
  "\npublickey_file:\n  - k.pub",
  `\n${block(KEY)}\n  # inside the block`,
  `\n${block(KEY)}\n\n# comment\nactive: false`,
  " {\n  publickey_file: k.pub\n}",
];
const FAULTY = [
  `\nowner: "x active: false"\n${block(KEY)}`,
  `\nowner: a: b\n${block(KEY)}`,
  `\nexpiers: 2057-01-01\n${block(KEY)}`,
  `\nexp: 2057-02-30\n${block(KEY)}`,
  `\n${block(KEY)}\npublickey_file: k.pub`,
  `\n${block(KEY.replace(/\n.*/, ""))}`,
  `\n${block(KEY)}\n  active: false`,
  `\n${block(KEY)}\n  # note\n  x: { publickey_file: k.pub }`,
  `\npublickey: ${JSON.stringify(`${KEY}active: false`)}`,
  "\npublickey_file: gone.pub",
  "\nactive: true\nactive: true\npublickey_file: k.pub",
  "\npublickey_file: k.pub\n  deeper",
  "\npublickey_file: k.pub\n  deeper: x",
  ' "unclosed',
  " |",
];

const entry = (name, body) => `      ${name}:${body.replaceAll("\n", "\n        ")}\n`;

test.each(PLAIN.map((body, index) => [index, body]))("plain form %i is left out, and put back", (_, body) => {
  const text = `${HEAD}regions:\n  a:\n    capabilities:\n${entry("x", body)}\n      # y\n${entry("y", body)}`;
  const excerpt = excerptOf(text, fileOf(HEAD), 0, new Set());
  expect(excerpt.omitted).toMatchObject([{ region: "a", capabilities: [{ name: "x" }, { name: "y" }] }]);
  expect(excerpt.expand(excerpt.text)).toBe(text);
});

test.each(["*name ", "<<"])("nothing is left out under the key %s, which is not a region's name", (key) => {
  const text = `${HEAD}x-name: &name a\nregions:\n  ${key}:\n    capabilities:\n${entry("x", PLAIN[0])}`;
  expect(excerptOf(text, fileOf(HEAD), 0, new Set()).omitted).toEqual([]);
});

test("an edit through an excerpt gives what an edit of the whole file gives", () => {
  const file = fileOf(HEAD);
  const body = fc.oneof(
    { arbitrary: fc.constantFrom(...PLAIN), weight: 30 },
    { arbitrary: fc.constantFrom(...OTHER), weight: 5 },
    { arbitrary: fc.constantFrom(...FAULTY), weight: 1 },
  );
  const gap = fc.constantFrom("", "", "", "\n", "      # note\n", "# note\n", "            # deep\n");
  const capabilities = fc
    .tuple(fc.array(fc.tuple(body, gap), { minLength: 1, maxLength: 6 }), fc.nat(40))
    .map(([entries, twin]) =>
      entries
        .map(([each, after], index) => entry(index === twin ? "C0" : `c${index}`, each) + after)
        .join(""),
    );
  const header = fc.constantFrom("", "", "", "    active: false\n", "    exp: 2020-01-01\n");
  const sharing = fc.constantFrom("", "", "", "", " &all");
  const id = fc.constantFrom("a", "a/c0", "a/c1", "a/c2", "b/c0", "b/c3", "b/new", "z/new");
  const makeEdit = fc.constantFrom(
    (id) => revoking([id]),
    (id) => restoring(id),
    (id) => addingCapability(id, { publickey: KEYS[1], existing: "replace" }),
  );
  let shortened = 0;

  function outcome(edit, id) {
    try {
      const draft = previewEdit(file, edit, { now: Date.parse("2030-01-01") });
      if (draft.omitted.length > 0) shortened++;
      const sameKey = edit.isRevocation && warnIfKeyStillActive(draft, [id], Date.parse("2030-01-01")).length;
      const after = draft.files.map((each) => each.after.replace(/x{1000,}/, ""));
      return { after, changed: draft.changed, faults: draft.faults, sameKey };
    } catch (error) {
      return { code: error.code, message: error.message.replace(/the nearest name is "[^"]+"/, "") };
    }
  }

  fc.assert(
    fc.property(
      capabilities,
      capabilities,
      header,
      sharing,
      id,
      makeEdit,
      fc.nat(5),
      (a, b, header, anchor, id, makeEdit, style) => {
        const regions = `regions:\n  a:\n${header}    capabilities:${anchor}\n${a}  b:\n    capabilities:\n${b}${anchor && "  c: { capabilities: *all }\n"}`;
        const text = `${HEAD}${FINAL}${BALLAST}x-key: &key { publickey_file: k.pub }\n${regions}`;
        writeFileSync(
          file,
          style === 0 ? text.replaceAll("\n", "\r\n") : style === 1 ? text.trimEnd() : text,
        );
        const edit = makeEdit(id);
        expect(outcome(edit, id)).toEqual(outcome({ ...edit, ids: undefined }, id));
      },
    ),
    { numRuns: Number(process.env.RUNS ?? 60) },
  );
  expect(shortened).toBeGreaterThan(10);
});
