import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { loadRegistry, parseRegistry, RegistryLoader } from "../../src/registry/load.js";
import { KEY, many, registryYaml, revokedIn } from "../support/registry.js";
import { scratch } from "../support/scratch.js";

const HEAD = "registry: { name: r.example }\n";
const region = (id, count, rest = "") =>
  `regions:\n  ${id}:\n    capabilities:\n${Array.from({ length: count }, (_, n) => `      c${n}:\n`).join("")}${rest}`;

test("an endless file is refused", () => {
  expect(() => loadRegistry("/dev/zero")).toThrow(/larger than the limit of 64 MiB/);
});

test("entries that aliases add count towards the limit", () => {
  const shared = `x-c: &c { capabilities: { ${Object.keys(many(1000)).join(": , ")}: } }`;
  const text = `${HEAD}${shared}\nregions: { ${Object.keys(many(151)).join(": *c , ")}: *c }`;
  expect(() => parseRegistry(text, "r.yaml")).toThrow(/limit is 150000/);
});

test("of files that together pass the limit the largest is refused, and still revokes", () => {
  const folder = scratch({
    "r.yaml": `${HEAD}include: ["*.yaml"]\n`,
    "a.yaml": region("a", 75_000, "    exp: 2020-01-01\n"),
    "b.yaml": region("b", 75_000, "      x: { active: false }\n"),
  });
  const { error, registry } = new RegistryLoader(join(folder, "r.yaml")).load();
  expect(error.message).toMatch(
    /^[^\n]*b.yaml:1:1: there are 150003 entries, and the limit is 150000[^\n]*$/,
  );
  expect(revokedIn(registry)).toEqual(["b/x"]);
  expect(registry.regions.map(({ frozen }) => frozen !== undefined)).toEqual([false, true]);
});

test("a file far over the limit does not hide the revocations of another", () => {
  const folder = scratch({
    "r.yaml": `${HEAD}include: ["*.yaml"]\n`,
    "a.yaml": region("a", 400_000),
    "b.yaml": region("b", 0, "      x: { active: false }\n"),
  });
  const { error, registry } = new RegistryLoader(join(folder, "r.yaml")).load();
  expect(error.message).toMatch(/a.yaml:\d+:\d+: there are over 300000 entries/);
  expect(revokedIn(registry)).toEqual(["b/x"]);
});

test.each(["oops\n", "\tx: 1\n", " r:\n", "      x: [\n", "<<<<<<< HEAD\n"])(
  "the mistake %j in a large file is found where the library finds it",
  (mistake) => {
    const text = registryYaml({ a: many(300), b: many(600) }).replace("  b:\n", `${mistake}$&`);
    const texts = new Map([["/r.yaml", text]]);
    const [fast, whole] = [true, false].map(
      (useFastParser) => new RegistryLoader("/r.yaml", { texts, useFastParser }).load().error.message,
    );
    expect(fast.split(":")[1]).toBe(whole.split(":")[1]);
  },
);

test("a key file that had long been unchanged is read again when it changes", async () => {
  const folder = scratch({ "r.yaml": registryYaml({ a: { x: { publickey_file: "k.pub" } } }), "k.pub": KEY });
  const loader = new RegistryLoader(join(folder, "r.yaml"));
  // Only after two seconds does the loader trust a file's stamp.
  await new Promise((resolve) => setTimeout(resolve, 2100));
  expect(loader.load().registry.regions[0].capabilities[0].keys).toMatchObject([{ pem: KEY }]);
  writeFileSync(join(folder, "k.pub"), "x".repeat(KEY.length));
  expect(loader.load().error.message).toMatch(/k.pub is damaged/);
});
