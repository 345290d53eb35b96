import fc from "fast-check";
import { expect, test } from "vitest";
import { runAtOnce } from "../../src/input/steps.js";
import { NeedsWholeParse } from "../../src/yaml/fast/inline.js";
import { FastParser, InvalidPair, isDeferred } from "../../src/yaml/fast/parser.js";
import { Lines } from "../../src/yaml/lines.js";
import { Problems } from "../../src/yaml/problems.js";
import { parseWhole } from "../../src/yaml/source.js";
import { withDuplicates } from "../../src/yaml/value.js";

const BLOCK = `---
# A comment.
x-base: &base
  exp: 2057-01-01T00:00:00Z # why
  text: &text "a\\nb"
x-list: &list [a, 'b c', { d: e }]
regions:
  one:
    alias: London & more
    empty:
    capabilities:
      api:
        <<: *base
        publickey: |
          -----BEGIN PUBLIC KEY-----
          abc+/=

      # Between entries.
      "007": { active: false, keys: [*text, b/c.pub] }
      anchored: &base
        publickey:
        - |-
          one
          two
        - three
      later: *base
      folded:
        publickey: >
          a
          b
        flow: {
          a: ~,
          "b":"c"
        }
  two: &two
    capabilities:
      api: null
  three:
    <<: [*two, *base]
    list:
      - a: b
        c: d
last: 1
`;
const FLOW = `{
  "regions": { "one": { "capabilities": { "api": { "active": false, "keys": ["a\\n", 1.5] } } } },
  last: [a b, 'c']
}
`;

/** Plain data with every offset, and with the deferred pairs parsed. */
function dump(node, parser) {
  return withDuplicates(node).map((copy) => {
    const { value, offset, keyOffset } = isDeferred(copy) ? parser.expand(copy) : copy;
    if (typeof value === "string" || value === null) return { value, offset, keyOffset };
    return { offset, keyOffset, value: [...value.entries()].map(([key, item]) => [key, dump(item, parser)]) };
  });
}

function withLibrary(text) {
  const problems = new Problems("f", new Lines(text));
  const root = parseWhole(problems);
  return root ? { root: dump(root), problems: problems.list() } : "invalid";
}

function withFastParser(text) {
  const problems = new Problems("f", new Lines(text));
  const parser = new FastParser(problems, {
    path: ["regions", "*", "capabilities"],
    limit: 99,
    overLimit: "",
  });
  try {
    return { root: dump(runAtOnce(parser.parse()), parser), problems: problems.list() };
  } catch (error) {
    if (error instanceof InvalidPair) return "invalid";
    if (error instanceof NeedsWholeParse) return "declined";
    throw error;
  }
}

test.each([BLOCK, BLOCK.replaceAll("\n", "\r\n"), `${BLOCK}...\n`, FLOW])(
  "everyday YAML needs no parse of the whole, and reads as with the library (%#)",
  (text) => {
    expect(withFastParser(text)).toEqual({ root: withLibrary(text).root, problems: [] });
  },
);

test("any text reads as with the library, is invalid for both, or is declined", () => {
  const pieces = [
    ..."\n\n  :-[]{}&*!|>'\"#,?a0\t%\\\r\u00a0\ufffd",
    ": ",
    "- ",
    " #",
    "\n  ",
    "\n      ",
    "*base",
    "&base ",
    "<<: ",
    "---",
  ];
  const noise = fc.array(fc.constantFrom(...pieces), { maxLength: 3 }).map((each) => each.join(""));
  const lineStart = (text, at) => text.lastIndexOf("\n", at) + 1;
  const change = fc.tuple(
    fc.nat(9999),
    fc.nat(3),
    noise,
    fc.constantFrom("anywhere", "start", "end", "copy"),
  );
  const apply = (text, [place, cut, inserted, where]) => {
    const anywhere = (place * 7919) % text.length;
    const start = lineStart(text, anywhere);
    const at = { anywhere, start, end: Math.max(start - 1, 0), copy: start }[where];
    if (where !== "copy") return text.slice(0, at) + inserted + text.slice(at + cut);
    const from = lineStart(text, (place * 31) % text.length);
    return text.slice(0, at) + text.slice(from, text.indexOf("\n", from) + 1) + text.slice(at);
  };
  const texts = fc.constantFrom(BLOCK, BLOCK, BLOCK, BLOCK.replaceAll("\n", "\r\n"), FLOW);
  fc.assert(
    fc.property(texts, fc.array(change, { minLength: 1, maxLength: 3 }), (original, changes) => {
      const text = changes.reduce(apply, original);
      const result = withFastParser(text);
      if (result !== "declined") expect(result, text).toEqual(withLibrary(text));
    }),
  );
});
