import {
  chmodSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { editRegistry, previewEdit } from "../../src/edit/file.js";
import { revoking } from "../../src/edit/revoke.js";
import * as api from "../../src/index.js";
import { fingerprint } from "../../src/records/keys.js";
import { loadRegistry } from "../../src/registry/load.js";
import { runCommand } from "../support/command.js";
import { fileOf, HEAD, states, text } from "../support/editing.js";
import { KEY, newPublicKey, registryYaml, SIGNER } from "../support/registry.js";
import { scratch } from "../support/scratch.js";

const { addCapability, addRegion, importDocument, listEntries, prune, restore, revoke } = api;
const OTHER = newPublicKey("p256");
const EXAMPLE = readFileSync("registry.example.yaml", "utf8");

const prints = ({ keys }) => keys.map((key) => key.fingerprint);

test("the package root exports the edits and the error, and nothing else", () => {
  expect(Object.keys(api).sort().join(" ")).toBe(
    "RegionError addCapability addRegion extend importDocument listEntries prune removeKey restore revoke revokeMatching",
  );
});

describe("add", () => {
  test("takes a key as the bytes of its file", async () => {
    const entry = await addCapability(fileOf(HEAD), "a/b", { publickey: Buffer.from(KEY) });
    expect(prints(entry)).toEqual([fingerprint(KEY)]);
  });

  test("the command takes a passkey as the enrol page prints it, a second one, and a key on standard input", async () => {
    const file = fileOf(HEAD);
    const [first, second, third] = [OTHER, newPublicKey("ed25519"), KEY];
    const bare = (pem) => pem.replace(/-----[^-]+-----|\n/g, "");
    const add = (key, rest = [], input = "") =>
      runCommand(["add", "staff/k7", "-f", file, "--publickey", key, ...rest], { input });
    expect((await add(bare(first))).code).toBe(0);
    expect((await add(bare(second))).stderr).toContain("--rotate");
    await add(second, ["--rotate"]);
    await add("-", ["--rotate"], third);
    expect(prints((await listEntries(file))[1])).toEqual([first, second, third].map(fingerprint));
    const { stderr } = await add(bare(SIGNER.privateKey), ["--rotate"]);
    expect(stderr).toMatch(/^the public key is a private key/);
  });

  test("writes exp above the key, and makes the region", async () => {
    const file = fileOf(HEAD);
    const entry = await addCapability(file, "users/u-1", { publickey: OTHER, exp: new Date("2057-01-01") });
    expect(entry).toMatchObject({ id: "users/u-1", state: "active", exp: 2745532800000 });
    expect(text(file)).toBe(
      `${HEAD}regions:\n  users:\n    capabilities:\n      u-1:\n        exp: 2057-01-01T00:00:00Z\n        publickey: |\n${OTHER.replace(/^(?=.)/gm, " ".repeat(10))}`,
    );
  });

  test.each(["8h", "28800", " 8 hours "])("counts %j from now", async (exp) => {
    const start = Date.now();
    const entry = await addCapability(fileOf(HEAD), "a/b", { publickey: KEY, exp });
    expect(entry.exp).toBeGreaterThanOrEqual(start + 8 * 3600_000);
    expect(entry.exp).toBeLessThanOrEqual(Date.now() + 8 * 3600_000 + 1000);
  });

  test.each([
    ["prod/api", {}, "entry_exists", /replace its key, or to rotate/],
    ["PROD/Api", {}, "entry_exists", /"prod\/api"/],
    ["users/a@example.com", {}, "invalid_value", /is not REGION\/CAPABILITY/],
    ["a/b", { exp: "2020-01-01" }, "invalid_value", /has passed/],
    ["a/b", { exp: 2745532800 }, "invalid_value", /looks like seconds/],
    ["a/b", { exp: "2745532800" }, "invalid_value", /looks like seconds/],
    ["a/b", { exp: new Date("soon") }, "invalid_value", /is not a time/],
    ["a/b", { publickey: SIGNER.privateKey }, "invalid_key", /is a private key/],
  ])("refuses %s (case %#), and changes nothing", async (id, options, code, message) => {
    const file = fileOf(EXAMPLE);
    await expect(addCapability(file, id, { publickey: KEY, ...options })).rejects.toMatchObject({
      code,
      message: expect.stringMatching(message),
    });
    expect(text(file)).toBe(EXAMPLE);
  });

  test.each(["regions: [a]", "regions: { a: london }", "regions: { a: { capabilities: [x, y] } }"])(
    "does not write over %s",
    async (regions) => {
      await expect(addCapability(fileOf(HEAD + regions), "a/b", { publickey: KEY })).rejects.toThrow(
        /registry\.yaml:2:\d+: .* must be a mapping/,
      );
    },
  );

  test("a rotation keeps the main key first, until a replacement ends it", async () => {
    const file = fileOf(registryYaml({ a: { b: { publickey_file: "b.pub" } } }), { "b.pub": KEY });
    const add = async (existing) => prints(await addCapability(file, "a/b", { publickey: OTHER, existing }));
    expect(await add("rotate")).toEqual([KEY, OTHER].map(fingerprint));
    expect(await add("rotate")).toEqual([KEY, OTHER].map(fingerprint));
    expect(await add("replace")).toEqual([fingerprint(OTHER)]);
  });

  test("a ninth key is refused", async () => {
    const file = fileOf(
      registryYaml({ a: { b: { publickey: Array.from({ length: 8 }, () => newPublicKey("p256")) } } }),
    );
    await expect(addCapability(file, "a/b", { publickey: KEY, existing: "rotate" })).rejects.toThrow(
      /limit of 8 keys/,
    );
  });

  test("logging in again renews an expired user, and does not bring back a revoked one", async () => {
    const file = fileOf(registryYaml({ users: { late: { exp: "2020-01-01" }, gone: { active: "no" } } }));
    const login = (id) => addCapability(file, id, { publickey: OTHER, exp: "8h", existing: "replace" });
    expect((await login("users/late")).state).toBe("active");
    expect((await login("users/gone")).state).toBe("revoked");
  });

  test.each(['x" #: {', "null", "a\nregions: {}", "<b>Zürich</b>", "*a", "\u2028x\u0085y"])(
    "the alias %j stays text",
    async (alias) => {
      expect((await addRegion(fileOf(HEAD), "a", { alias })).alias).toBe(alias.trim());
    },
  );
});

describe("revoke and restore", () => {
  const REVOKED = EXAMPLE.replace("      api:\n", "$&        active: false\n");
  const utf16 = (yaml) => Buffer.from(`\ufeff${yaml}`, "utf16le");

  test.each([
    ["UTF-8", (yaml) => Buffer.from(yaml)],
    ["CRLF and a byte-order mark", (yaml) => Buffer.from(`\ufeff${yaml.replaceAll("\n", "\r\n")}`)],
    ["UTF-16", utf16],
    ["big-endian UTF-16", (yaml) => utf16(yaml).swap16()],
    [
      "UTF-32",
      (yaml) => Buffer.from(Uint32Array.from(`\ufeff# 🔑\n${yaml}`, (c) => c.codePointAt(0)).buffer),
    ],
    ["a Latin-1 comment", (yaml) => Buffer.from(`# Zürich\n${yaml}`, "latin1")],
    ["no final newline", (yaml) => Buffer.from(yaml.trimEnd())],
  ])("change one line of a file with %s", async (_, save) => {
    const file = fileOf(save(EXAMPLE));
    await revoke(file, "prod/api");
    expect(readFileSync(file)).toEqual(save(REVOKED));
    await restore(file, "prod/api");
    expect(readFileSync(file)).toEqual(save(EXAMPLE));
  });

  test("keep the file's mode and a link to it, and leave nothing behind", async () => {
    const folder = scratch({ "real/file.yaml": EXAMPLE });
    chmodSync(join(folder, "real/file.yaml"), 0o660);
    const link = join(folder, "registry.yaml");
    symlinkSync("real/file.yaml", link);
    await revoke(link, "prod/api");
    expect([lstatSync(link).isSymbolicLink(), statSync(link).mode & 0o777, text(link)]).toEqual([
      true,
      0o660,
      REVOKED,
    ]);
    expect(readdirSync(join(folder, "real"))).toEqual(["file.yaml"]);
  });

  test("work after the key file was deleted, though restoring needs it back", async () => {
    const file = fileOf(registryYaml({ users: { leaver: { publickey_file: "gone.pub" } } }));
    expect((await revoke(file, "users/leaver")).state).toBe("revoked");
    await expect(restore(file, "users/leaver")).rejects.toThrow(/would make the file invalid.*gone\.pub/);
  });

  test("name the file's own fault, or the nearest entry", async () => {
    await expect(restore(fileOf(`${EXAMPLE}safty:\n`), "prod")).rejects.toThrow(
      /yaml:\d+:1: unknown key "safty"/,
    );
    await expect(revoke(fileOf("regions: [\n"), "prod")).rejects.toThrow(/registry\.yaml:2:1: /);
    await expect(revoke(fileOf(EXAMPLE), "prod/apu")).rejects.toThrow(/nearest name is "prod\/api"/);
  });

  test("move an updated that the file gives", async () => {
    const file = fileOf(registryYaml({ a: { b: { created: "2020-01-01", updated: "2020-01-01" } } }));
    await editRegistry(file, revoking(["a/b"]), { now: Date.parse("2030-01-01") });
    expect(text(file)).toContain("created: 2020-01-01\n        updated: 2030-01-01T00:00:00Z\n");
  });

  const SHARED = `${HEAD}regions:
  a: &region
    capabilities: &all
      x: &one { publickey_file: k.pub }
      y: *one
      z: { <<: *one }
  b: { capabilities: *all }
  c: *region
  d:
    capabilities:
      <<: *all
`;
  const IDS = [..."abcd"].flatMap((region) => [region, ...[..."xyz"].map((name) => `${region}/${name}`)]);

  test.each(IDS)("%s, shared through anchors, changes alone", async (id) => {
    const file = fileOf(SHARED, { "k.pub": KEY });
    await revoke(file, id);
    const revoked = Object.entries(await states(file)).filter(([, state]) => state === "revoked");
    expect(revoked.map(([each]) => each).sort()).toEqual(IDS.filter((each) => each.startsWith(id)));
  });
});

test("prune deletes what has expired, and keeps what is revoked", async () => {
  const old = { exp: "2020-01-01" };
  const file = fileOf(
    registryYaml({ a: { b: old, c: {}, d: { ...old, active: false } }, e: { $: old, f: {} }, g: { h: old } }),
  );
  expect(await prune(file)).toEqual(["a/b", "e", "e/f", "g/h"]);
  expect(await states(file)).toEqual({ a: "active", "a/c": "active", "a/d": "revoked", g: "active" });
});

test("twenty edits at once lose nothing, though one of them fails", async () => {
  const file = fileOf(HEAD);
  const ids = ["a/u0", ...Array.from({ length: 20 }, (_, index) => `a/u${index}`)];
  const results = await Promise.allSettled(ids.map((id) => addCapability(file, id, { publickey: KEY })));
  expect(results.filter(({ status }) => status === "rejected")).toHaveLength(1);
  expect(Object.keys(await states(file))).toEqual(["a", ...ids.slice(1)]);
});

test("an edit is refused if the file changed before it, or under it", async () => {
  const file = fileOf(EXAMPLE);
  const stale = { revision: previewEdit(fileOf(`${EXAMPLE}# note\n`), revoking(["prod"])).revision() };
  await expect(editRegistry(file, revoking(["prod"]), stale)).rejects.toMatchObject({
    code: "file_changed",
  });
  const raced = {
    apply(registry, context) {
      writeFileSync(file, HEAD);
      return revoking(["prod"]).apply(registry, context);
    },
  };
  await expect(editRegistry(file, raced)).rejects.toMatchObject({ code: "file_changed" });
  expect(text(file)).toBe(HEAD);
});

describe("import", () => {
  const DOCUMENT = readFileSync("test/fixtures/inputs/document.json", "utf8");
  const item = (fields) => ({
    capabilities: [{ region_id: "a", capability: "b", publickey: KEY, ...fields }],
  });

  test("keeps the timestamps, and is done after the first time", async () => {
    const file = fileOf(HEAD);
    expect(await importDocument(file, DOCUMENT)).toHaveLength(4);
    const [london] = loadRegistry(file).registry.regions;
    expect(london).toMatchObject({ alias: "London", created: 1698054937652, exp: 2707206937652 });
    expect(london.capabilities[0]).toMatchObject({
      created: 1698054937655,
      updated: 1698054937655,
      exp: 2707206937655,
    });
    expect(await importDocument(file, DOCUMENT)).toEqual([]);
  });

  test("overwrites only when told to, and never a revocation", async () => {
    const file = fileOf(registryYaml({ a: { b: { active: false, publickey: OTHER } } }));
    await expect(importDocument(file, item({}))).rejects.toMatchObject({ code: "entry_exists" });
    await importDocument(file, item({ active: true }), { replace: true });
    const [, entry] = await listEntries(file);
    expect([entry.state, prints(entry)]).toEqual(["revoked", [fingerprint(KEY)]]);
  });

  test.each([false, "false", "No", 0])("reads active: %j as revoked", async (active) => {
    const file = fileOf(HEAD);
    await importDocument(file, item({ active }));
    expect((await states(file))["a/b"]).toBe("revoked");
  });

  test.each([
    [{ exp: 2745532800 }, /exp 2745532800 looks like seconds/],
    [{ Active: false }, /unknown field "Active"/],
    [{ exp: null }, /exp has no value/],
    [{ active: null }, /active has no value/],
    [{ capability: "a@b" }, /capability must be text/],
    [{ publickey: undefined }, /publickey is missing/],
  ])("refuses %j, and says where", async (fields, message) => {
    const failure = importDocument(fileOf(HEAD), item(fields));
    await expect(failure).rejects.toThrow(message);
    await expect(failure).rejects.toThrow(/^document:3:5: /);
  });
});
