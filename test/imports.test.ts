import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

/** A part imports only from the rows below its own. docs/architecture.md shows the same rows. */
const ROWS = [
  ["cli", "index"],
  ["daemon", "http", "manager", "gateway", "doctor"],
  ["reconcile", "server"],
  ["plan", "edit", "client", "state", "providers"],
  ["registry", "signing", "dns"],
  ["records", "yaml", "files", "provider"],
  ["input", "error", "log"],
];

/** The only imports within a row. */
const SIDEWAYS = ["http -> daemon", "input -> error"];

/** The client ships as a small package of its own, so it takes no part of the publisher with it. */
const CLIENT_MAY_IMPORT = ["records", "dns", "files", "input", "error", "log"];

const partOf = (file) => file.replace(/^src\//, "").split(/[/.]/)[0];
const rowOf = (part) => ROWS.findIndex((row) => row.includes(part));

const sources = ["src", "providers"]
  .flatMap((root) => readdirSync(root, { recursive: true }).map((file) => join(root, file)))
  .filter((file) => /\.(c?ts|tsx)$/.test(file))
  .map((file) => ({ file, text: readFileSync(file, "utf8") }));

const importsOf = ({ file, text }) =>
  [...text.matchAll(/(?:from |import ?\(?)"(\.[^"]+)"/g)].map(([, path]) =>
    join(dirname(file), path).replace(/\.js$/, ".ts"),
  );

const partImports = new Map(sources.map(({ file }) => [partOf(file), new Set()]));
for (const source of sources) {
  const part = partOf(source.file);
  for (const imported of importsOf(source).map(partOf)) {
    if (imported !== part) partImports.get(part).add(imported);
  }
}

test("each part imports only from the rows below it", () => {
  expect([...partImports.keys()].sort()).toEqual(ROWS.flat().sort());
  const notDownwards = [...partImports].flatMap(([part, imports]) =>
    [...imports].filter((other) => rowOf(other) <= rowOf(part)).map((other) => `${part} -> ${other}`),
  );
  expect(notDownwards.sort()).toEqual(SIDEWAYS);
});

test("the client imports nothing of the publisher", () => {
  expect(partImports.get("client")).toContain("records");
  expect([...partImports.get("client")].filter((part) => !CLIENT_MAY_IMPORT.includes(part))).toEqual([]);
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

test("no folders import each other in a ring", () => {
  expect(circlesIn(partImports)).toEqual([]);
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
