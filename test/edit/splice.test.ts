import fc from "fast-check";
import { expect, test } from "vitest";
import { Document, isCollection, isScalar, parse, visit } from "yaml";
import { confirm, openDocument, propose } from "../../src/edit/yaml/document.js";
import { withoutNoOps } from "../../src/edit/yaml/patch.js";

const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
const toPatch = (value) =>
  isObject(value) ? new Map(Object.entries(value).map(([name, each]) => [name, toPatch(each)])) : value;

function edit(text, patch) {
  const document = openDocument(text);
  return confirm(propose(document, withoutNoOps(document.data, toPatch(patch))), "test.yaml");
}

const REVOKE = { a: { active: "false" } };

test.each([
  [
    "goes above the key and its comment",
    "a: # x\n  # y\n  publickey: k\n",
    REVOKE,
    "a: # x\n  active: false\n  # y\n  publickey: k\n",
  ],
  ["keeps a comment on the line", "a:\n  active: yes   # on\n", REVOKE, "a:\n  active: false   # on\n"],
  [
    "moves above the key",
    "a:\n  publickey: k\n  active: yes # on\nb:\n",
    REVOKE,
    "a:\n  active: false # on\n  publickey: k\nb:\n",
  ],
  ["fills an empty entry", "a:   # soon\nb:\n", REVOKE, "a:   # soon\n  active: false\nb:\n"],
  ["opens empty braces", "a: {} # none\n", REVOKE, "a: # none\n  active: false\n"],
  ["stays within braces", "a: { publickey: 'k' }\n", REVOKE, "a: { active: false, publickey: 'k' }\n"],
  [
    "keeps JSON as JSON",
    '{\n "a": {\n  "x": 1\n }\n}',
    { a: { active: "false", k: "l\n" } },
    '{\n "a": {\n  "active": false,\n  "x": 1,\n  "k": "l\\n"\n }\n}',
  ],
  [
    "follows the indentation",
    "a:\n     x: 1",
    { b: { c: { d: "e" } } },
    "a:\n     x: 1\nb:\n     c:\n          d: e",
  ],
  ["keeps CRLF", "a:\r\n  x: 1\r\n", { a: { k: "l\nm\n" } }, "a:\r\n  x: 1\r\n  k: |\r\n    l\r\n    m\r\n"],
  ["keeps a lone CR", "a:\r  x: 1\r", REVOKE, "a:\r  active: false\r  x: 1\r"],
  [
    "adds after an entry's last comment",
    "a:\n  x: 1\n  # old\n\n# end\n",
    { b: {} },
    "a:\n  x: 1\n  # old\nb:\n\n# end\n",
  ],
  [
    "quotes where a block would swallow a comment",
    "a:\n  k: x\n      # deep\n",
    { a: { k: "l\n" } },
    'a:\n  k: "l\\n"\n      # deep\n',
  ],
  [
    "quotes names that look like something else",
    "a:\n",
    { "007": { alias: "null" } },
    'a:\n"007":\n  alias: "null"\n',
  ],
  ["appends to a list", "a:\n  - x # one\nb:\n", { a: ["x", "y"] }, "a:\n  - x # one\n  - y\nb:\n"],
  [
    "deletes only the entry's lines",
    "r:\n  # a\n  a:\n    k: |\n      l\n\n  # b\n  b:\n",
    { r: { a: undefined } },
    "r:\n  # a\n\n  # b\n  b:\n",
  ],
  [
    "deletes within braces",
    "r: { a: 1, b: 2, c: 3 }\n",
    { r: { a: undefined, c: undefined } },
    "r: { b: 2 }\n",
  ],
  [
    "turns an alias into a merge",
    "b: &s\n  k: 1\na: *s # same\n",
    REVOKE,
    "b: &s\n  k: 1\na: # same\n  active: false\n  <<: *s\n",
  ],
  [
    "hands an anchor on",
    "a: &s\n  k: 1\nb: *s\nc: *s\n",
    REVOKE,
    "a:\n  active: false\n  k: 1\nb: &s\n  k: 1\nc: *s\n",
  ],
  [
    "hands on the anchor of a deleted entry",
    "r:\n  a: { k: &k 1 }\n  b: { k: *k }\n",
    { r: { a: undefined } },
    "r:\n  b: { k: 1 }\n",
  ],
  [
    "writes out a merge that supplies what has to go",
    "b: &s { active: no, k: 1 }\na:\n  <<: *s\n",
    { a: { active: undefined } },
    "b: &s { active: no, k: 1 }\na:\n  k: 1\n",
  ],
])("a change %s", (_, before, patch, after) => {
  expect(edit(before, patch)).toBe(after);
});

test.each([
  [
    "goes before a key's tag",
    "s: &s { k: 1 }\na: {!!merge <<: *s}\n",
    REVOKE,
    "s: &s { k: 1 }\na: {active: false, !!merge <<: *s}\n",
  ],
  [
    "goes before an explicit key and its anchor",
    'a: {\n  ? &n !!str "k"\n  : !!str "1",\n}\n',
    REVOKE,
    'a: {\n  active: false,\n  ? &n !!str "k"\n  : !!str "1",\n}\n',
  ],
  [
    "deletes a key with its tag, and leaves the next one's",
    "a: {!!str active: no, ? !!str k : 1, &n x: 2}\n",
    { a: { active: undefined, x: undefined } },
    "a: {? !!str k : 1}\n",
  ],
  [
    "keeps the tabs of JSON",
    '{\n\t"a": {\n\t\t"x": 1\n\t}\n}',
    { a: { active: "false", k: "l\n" } },
    '{\n\t"a": {\n\t\t"active": false,\n\t\t"x": 1,\n\t\t"k": "l\\n"\n\t}\n}',
  ],
  ["sets the value of an explicit key", "a:\n  ? active\n  : yes\n", REVOKE, "a:\n  ? active\n  : false\n"],
  ["gives an explicit key a value", "? a # new\nb:\n", REVOKE, "? a # new\n:\n  active: false\nb:\n"],
  ["opens the line of an explicit key's colon", "? a\n: x: 1\n", REVOKE, "? a\n:\n  active: false\n  x: 1\n"],
  [
    "deletes the pair on that line",
    "? a\n: active: no\n  x: 1\n",
    { a: { active: undefined } },
    "? a\n:\n  x: 1\n",
  ],
  ["keeps an alias as a key", "n: &n active\na:\n  *n : yes\n", REVOKE, "n: &n active\na:\n  *n : false\n"],
  [
    "fills a tagged null",
    "a: !!null |-\n  null\nb: !!null\n",
    { ...REVOKE, b: { x: "y" } },
    "a:\n  active: false\nb:\n  x: y\n",
  ],
])("in YAML as tools write it, a change %s", (_, before, patch, after) => {
  expect(edit(before, patch)).toBe(after);
});

test("a splice that would mean something else is refused", () => {
  const { intended } = propose(openDocument("a:\n"), toPatch(REVOKE));
  expect(() => confirm({ intended, texts: ["a:\nactive: false\n"] }, "test.yaml")).toThrow("make it by hand");
});

function merge(value, patch) {
  if (!isObject(patch)) return patch;
  const result = isObject(value) ? { ...value } : {};
  for (const [name, change] of Object.entries(patch)) {
    if (change === undefined) delete result[name];
    else result[name] = merge(result[name], change);
  }
  return result;
}

function normal(value) {
  if (Array.isArray(value)) return value.map(normal);
  if (!isObject(value)) return value === null || value === "" ? {} : value.trim();
  return Object.fromEntries(Object.entries(value).map(([name, each]) => [name, normal(each)]));
}

const read = (text) => normal(parse(text, { schema: "failsafe", merge: true, maxAliasCount: -1 }));

test("any patch on any mix of styles, anchors and merges gives what another YAML reader expects", () => {
  const name = fc.constantFrom("a", "b", "active", "publickey");
  const text = fc.constantFrom("x", "l1\nl2\n", "a: #b", "é");
  const leaf = fc.oneof(text, fc.array(text, { minLength: 1, maxLength: 2 }));
  const mapOf = (value) => fc.dictionary(name, value, { maxKeys: 3, noNullPrototype: true });
  const tree = (end) => mapOf(fc.oneof(end, mapOf(fc.oneof(end, mapOf(end)))));
  const patches = tree(fc.oneof(leaf, fc.constant(undefined)));
  const dice = fc.infiniteStream(fc.nat(11));

  fc.assert(
    fc.property(tree(leaf), tree(leaf), patches, patches, dice, (one, two, first, second, rolls) => {
      const roll = () => rolls.next().value;
      const document = new Document({ one, two }, { aliasDuplicateObjects: false });
      const earlier = [];
      visit(document, {
        Node(key, node, path) {
          if (key === "key" || path.length === 1 || !(isScalar(node) || isCollection(node))) return;
          const done = earlier.filter((each) => !path.includes(each));
          const other = done[roll() % done.length];
          if (other && path.length > 3 && roll() < 4) return document.createAlias(other);
          if (other?.items?.[0]?.key && node.items?.[0]?.key && roll() < 6) {
            node.items.push(document.createPair("<<", document.createAlias(other)));
          }
          if (isCollection(node)) node.flow = roll() < 3;
          if (roll() < 2) node.comment = " note";
          earlier.push(node);
        },
      });
      const written = document.toString({ indent: 2 + (roll() % 3), lineWidth: roll() < 6 ? 30 : 0 });
      const before = roll() < 3 ? written.replaceAll("\n", "\r\n") : roll() < 3 ? written.trimEnd() : written;
      fc.pre(openDocument(before) !== undefined);
      const patch = { one: first, two: second };
      expect(read(edit(before, patch))).toEqual(normal(merge(read(before), patch)));
    }),
  );
});
