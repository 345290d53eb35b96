import { expect, test } from "vitest";
import { addCapability, importDocument, listEntries, restore, revoke } from "../../src/index.js";
import { runCommand } from "../support/command.js";
import { FINAL, fileOf, HEAD, text } from "../support/editing.js";
import { KEY, newPublicKey } from "../support/registry.js";

const OTHER = newPublicKey("p256");
const regions = (fields = "") =>
  `regions:\n  a:\n    capabilities:\n      b: { ${fields}publickey_file: k.pub }\n`;
const generations = async (file) => (await listEntries(file)).map(({ generation = 0 }) => generation);
const put = (file, publickey, existing = "replace") => addCapability(file, "a/b", { publickey, existing });
const item = (fields) => ({ capabilities: [{ region_id: "a", capability: "b", publickey: KEY, ...fields }] });

test("restore raises the generation of the entry that it names, revoked or not", async () => {
  const file = fileOf(HEAD + FINAL + regions());
  expect(await revoke(file, "a/b")).not.toHaveProperty("generation");
  expect(await restore(file, "a/b")).toMatchObject({ state: "active", generation: 1 });
  await restore(file, "a/b");
  await restore(file, "a");
  expect(await generations(file)).toEqual([1, 2]);
});

test("replacing a key raises it; adding a key, or giving the same one again, does not", async () => {
  const file = fileOf(HEAD + FINAL);
  await put(file, KEY);
  expect((await put(file, KEY)).generation).toBeUndefined();
  expect((await put(file, OTHER, "rotate")).generation).toBeUndefined();
  expect((await put(file, OTHER)).generation).toBe(1);
  expect((await put(file, KEY)).generation).toBe(2);
});

test.each([
  ["the same key", "k.pub", KEY, undefined],
  ["another key", "k.pub", OTHER, 1],
  ["an unknown key", "gone.pub", KEY, 1],
])("replacing a key file that holds %s leaves a revoked entry revoked", async (_, name, key, generation) => {
  const file = fileOf(HEAD + FINAL + regions("active: false, ").replace("k.pub", name));
  const entry = await put(file, key);
  expect([entry.state, entry.generation]).toEqual(["revoked", generation]);
});

test("add --replace says why a key file that has the key already raises no generation", async () => {
  const file = fileOf(HEAD + FINAL + regions());
  const { stderr } = await runCommand(["add", "a/b", "-f", file, "--replace", `--publickey=${KEY}`]);
  expect(stderr).toMatch(/already holds this key, so its generation stays/);
  expect(await generations(file)).toEqual([0, 0]);
});

test("revoke takes a generation, also for an entry that is revoked already, and never lowers it", async () => {
  const file = fileOf(HEAD + FINAL + regions("active: false, "));
  const run = (generation) => runCommand(["revoke", "a/b", "-f", file, "--generation", generation]);
  expect((await run("3")).stdout).toBe("Revoked a/b (generation 3).\n");
  expect((await run("2")).stdout).toBe("a/b was already revoked.\n");
  expect(await revoke(file, "a/b", { generation: 5 })).toMatchObject({ state: "revoked", generation: 5 });
  await expect(revoke(file, "a/b", { generation: -1 })).rejects.toMatchObject({ code: "invalid_value" });
});

test("without the setting, no edit writes a generation unless it is given one", async () => {
  const file = fileOf(HEAD + regions("active: false, "));
  await restore(file, "a/b");
  await put(file, OTHER);
  await importDocument(file, item({}), { replace: true });
  expect(text(file)).not.toContain("generation");
  expect((await restore(file, "a/b", { generation: 4 })).generation).toBe(4);
});

test("restore --generation sets at least that, and never lowers it", async () => {
  const file = fileOf(HEAD + FINAL + regions());
  const run = (generation) => runCommand(["restore", "a/b", "-f", file, "--generation", generation]);
  expect((await run("5")).stdout).toBe("Restored a/b (generation 5).\n");
  expect((await run("2")).stdout).toBe("Restored a/b (generation 6).\n");
  expect(await run("1.5")).toMatchObject({ code: 1, stderr: expect.stringContaining("whole number") });
  for (const generation of [-1, 0.5, 1e10, Number.NaN]) {
    await expect(restore(file, "a/b", { generation })).rejects.toMatchObject({ code: "invalid_value" });
  }
});

test("import keeps a document's generation, never lowers the file's, and raises it for a new key", async () => {
  const file = fileOf(HEAD + FINAL);
  await importDocument(file, item({ generation: 3 }));
  expect(await generations(file)).toEqual([0, 3]);
  expect(await importDocument(file, item({ generation: 1 }), { replace: true })).toEqual([]);
  await importDocument(file, item({ publickey: OTHER }), { replace: true });
  expect(await generations(file)).toEqual([0, 4]);
});
