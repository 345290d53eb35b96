import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

/** What any part may use. These import nothing but each other. */
const BASE = ["src/error.ts", "src/log.ts", "src/files/", "src/yaml/", "src/input/"];
const PROVIDER = "src/provider.ts";

/** What else each part may import. docs/architecture.md shows the same table. */
const ALLOWED = {
  ...Object.fromEntries(BASE.map((part) => [part, []])),
  "src/records/": [],
  "src/registry/": ["src/records/"],
  "src/signing/": ["src/records/"],
  "src/state/": [PROVIDER, "src/server/saved-zone.ts", "src/records/", "src/registry/"],
  "src/reconcile/": [PROVIDER, "src/plan/", "src/records/", "src/registry/", "src/signing/", "src/state/"],
  "src/daemon/": [
    "src/records/",
    "src/registry/",
    "src/signing/",
    "src/state/",
    "src/reconcile/",
    "src/plan/",
    PROVIDER,
    "src/dns/",
    "src/server/",
  ],
  "providers/": [PROVIDER, "src/signing/", "src/records/", "src/dns/"],
  "src/server/": [PROVIDER, "src/records/", "src/dns/", "src/state/"],
  "src/dns/": ["src/records/"],
  "src/edit/": ["src/records/", "src/registry/"],
  "src/plan/": [PROVIDER, "src/reconcile/recognise.ts", "src/records/", "src/registry/", "src/signing/"],
  [PROVIDER]: ["src/records/"],
  "src/client/": ["src/records/", "src/dns/"],
  "src/http/": ["src/records/", "src/daemon/", "src/reconcile/", "src/plan/", PROVIDER],
  "src/doctor/": ["src/records/", "src/registry/", "src/reconcile/", "src/plan/", PROVIDER, "src/dns/"],
  "src/gateway/": ["src/records/", "src/client/"],
  "src/manager/": [
    "src/edit/",
    "src/records/",
    "src/registry/",
    "src/reconcile/",
    "src/plan/",
    PROVIDER,
    "src/signing/",
    "src/client/",
  ],
  "src/index.ts": ["src/edit/", "src/records/", "src/registry/"],
  "src/cli/": ["src/", "providers/"],
};

const sources = ["src", "providers"]
  .flatMap((root) => readdirSync(root, { recursive: true }).map((file) => join(root, file)))
  .filter((file) => /\.(c?ts|tsx)$/.test(file))
  .map((file) => ({ file, text: readFileSync(file, "utf8") }));

const importsOf = ({ file, text }) =>
  [...text.matchAll(/(?:from |import ?\(?)"(\.[^"]+)"/g)].map(([, path]) =>
    join(dirname(file), path).replace(/\.js$/, ".ts"),
  );

test("each part imports only what it may", () => {
  const edges = sources.flatMap((source) => importsOf(source).map((imported) => [source.file, imported]));
  const broken = edges.filter(([file, imported]) => {
    const part = Object.keys(ALLOWED).find((prefix) => file.startsWith(prefix));
    return !part || ![part, ...BASE, ...ALLOWED[part]].some((prefix) => imported.startsWith(prefix));
  });
  expect(edges).toContainEqual(["src/server/built-in.ts", PROVIDER]);
  expect(broken).toEqual([]);
});

/** Each circle in a graph of imports, as the files that it goes through. */
function circlesIn(graph) {
  const circles = [];
  const finished = new Set();
  const visit = (file, path) => {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file]);
    if (path.includes(file) || finished.has(file)) return;
    for (const imported of graph.get(file) ?? []) visit(imported, [...path, file]);
    finished.add(file);
  };
  for (const file of graph.keys()) visit(file, []);
  return circles;
}

test("no files import each other in a circle, not even for types", () => {
  const example = new Map(Object.entries({ a: ["b"], b: ["c", "d"], c: ["d"], d: ["b"] }));
  expect(circlesIn(example)).toEqual([["b", "c", "d", "b"]]);
  const withoutExtension = (file) => file.replace(/\.tsx?$/, "");
  const graph = new Map(
    sources.map((source) => [withoutExtension(source.file), importsOf(source).map(withoutExtension)]),
  );
  expect(circlesIn(graph)).toEqual([]);
});

test("only the command line prints, exits or reads the environment", () => {
  const code = (text) => text.replace(/^\s*(\/?\*|\/\/).*$/gm, "");
  const talkers = sources.filter(({ text }) =>
    /\bconsole\.|\bprocess\.(env|exit|stdout|stderr|argv)/.test(code(text)),
  );
  expect(talkers.map(({ file }) => file)).toContain("src/cli/main.ts");
  expect(talkers.map(({ file }) => file).filter((file) => !file.startsWith("src/cli/"))).toEqual([
    // A service that uses the client expects it to follow HTTPS_PROXY.
    "src/client/https.ts",
  ]);
});
