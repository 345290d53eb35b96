import { createSocket } from "node:dgram";
import { once } from "node:events";
import { cpSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import jwt from "jsonwebtoken";
import { describe, expect, onTestFinished, test } from "vitest";
import { faultyMachine } from "../support/machine.js";
import { freePort, run, runCli, start } from "../support/process.js";
import { KEY, many, NAME, newPublicKey, newSigningKey, registryYaml, SIGNER } from "../support/registry.js";
import { scratch } from "../support/scratch.js";
import { lookups, registryFolder, replaceRegistry, startServe } from "../support/serve.js";

const OTHER_KEY = newPublicKey("p256");
const YAML = registryYaml({ r: { api: {}, web: {} } });
const errorsOf = (serve) =>
  serve
    .logs()
    .filter(({ level }) => level === "error")
    .map(({ msg }) => msg);
const statusOf = async ({ url }) => {
  const response = await fetch(`${url}/status`);
  return { code: response.status, ...(await response.json()) };
};

describe("starting", () => {
  test("it answers on every address", async () => {
    const port = await freePort();
    const serve = await startServe(registryFolder(YAML), { port, args: ["--listen", `[::1]:${port}`] });
    expect(await lookups(`[::1]:${port}`).claims("r/api")).toEqual(await serve.claims("r/api"));
  });

  test("a taken port, a wrong or missing key, or an invalid file is one clear line", async () => {
    const socket = createSocket("udp4").bind(await freePort(), "127.0.0.1");
    onTestFinished(() => socket.close());
    await once(socket, "listening");
    const cases = [
      [registryFolder(YAML), /^cannot listen on 127.0.0.1:\d+: the port is already in use/],
      [
        registryFolder(YAML, { "keys/registry.key": newSigningKey().privateKey }),
        /does not match the public key pinned/,
      ],
      [scratch({ "registry.yaml": YAML }), /there is no signing key/],
      [registryFolder(""), /^registry.yaml:1:1: the file is empty/],
    ];
    for (const [cwd, message] of cases) {
      const { code, stderr } = await runCli(["serve", "--listen", `127.0.0.1:${socket.address().port}`], {
        cwd,
      });
      expect({ code, lines: stderr.split("\n") }).toEqual({
        code: 1,
        lines: [expect.stringMatching(message), ""],
      });
    }
  });

  test("a port that is taken while the first zone is signed ends it with the cause", async () => {
    const address = `127.0.0.1:${await freePort()}`;
    expect(
      await runCli(["serve", "--listen", address, "--http", address], { cwd: registryFolder(YAML) }),
    ).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^cannot listen on .* already in use/m),
    });
  });

  test("a key from a pipe is read once, and edits are followed", async () => {
    const folder = scratch({ "registry.yaml": YAML, secret: SIGNER.privateKey });
    await run("mkfifo", ["key"], { cwd: folder });
    const writer = start("sh", ["-c", "exec cat secret > key"], { cwd: folder });
    onTestFinished(() => writer.stop());
    const serve = await startServe(folder, { args: ["--key", "key"] });
    expect(await serve.claims("r/api")).toMatchObject({ capability: "api" });
    replaceRegistry(folder, registryYaml({ r: { api: { active: false }, web: {} } }));
    await expect.poll(() => serve.jwt("r/api")).toBeUndefined();
  });

  test("with more regions than the apex holds, every entry is served all the same", async () => {
    const regions = Object.fromEntries(Object.keys(many(170)).map((id) => [id, { api: {} }]));
    const serve = await startServe(registryFolder(registryYaml(regions)));
    for (const id of Object.keys(regions)) {
      expect([await serve.claims(id), await serve.claims(`${id}/api`)]).toMatchObject([
        { id },
        { region_id: id },
      ]);
    }
    expect((await serve.txt(NAME)).length).toBeGreaterThan(140);
    expect(errorsOf(serve)).toEqual([expect.stringContaining("apex: false")]);
  });

  test("a second daemon on the same state folder is refused", async () => {
    const folder = registryFolder(YAML);
    await startServe(folder);
    await expect(startServe(folder)).rejects.toThrow(/ended with 1: another daemon/);
  });

  test("a restart with state makes and checks no signature, and keeps the serial", async () => {
    const folder = registryFolder(YAML);
    const first = await startServe(folder);
    const before = [await first.serial(), await first.jwt("r/api")];
    expect(await first.stop()).toBe(0);
    const second = await startServe(folder);
    expect([await second.serial(), await second.jwt("r/api")]).toEqual(before);
    expect(second.logs().at(-1)).toMatchObject({ signed: 0, verified: 0 });
  });

  test("the state of format 1 opens whole", async () => {
    const folder = registryFolder("broken: [");
    cpSync("test/fixtures/state-v1", join(folder, ".region-registry"), { recursive: true });
    const serve = await startServe(folder);
    const [head, ...rows] = readFileSync("test/fixtures/state-v1/zone.jsonl", "utf8")
      .trim()
      .split("\n")
      .slice(1, -1)
      .map(JSON.parse);
    expect(await serve.serial()).toBe(head.serial);
    for (const [name, records] of rows) {
      expect(await serve.txt(name)).toEqual(records.map(({ text }) => text));
    }
    expect(serve.stderr).not.toContain("aside");
  });
});

describe("living with change", () => {
  test("it follows the file and its key files, and answers throughout", async () => {
    const regions = { r: { ...many(300), api: { publickey_file: "keys/api.pub" } } };
    const folder = registryFolder(registryYaml(regions), { "keys/api.pub": KEY });
    const serve = await startServe(folder);
    const [steady, serial] = [await serve.jwt("r/c7"), await serve.serial()];
    const keyOfApi = async () => {
      expect(await serve.jwt("r/c7")).toBe(steady);
      return (await serve.claims("r/api"))?.publickey;
    };
    writeFileSync(join(folder, "keys/api.pub"), OTHER_KEY);
    for (let asked = 0; (await keyOfApi()) !== OTHER_KEY; asked++) expect(asked).toBeLessThan(100_000);

    rmSync(join(folder, "keys/api.pub"));
    writeFileSync(
      join(folder, "registry.yaml"),
      registryYaml({ r: { ...regions.r, api: { ...regions.r.api, active: false } } }),
    );
    await expect.poll(keyOfApi).toBeUndefined();
    expect(await serve.serial()).toBeGreaterThan(serial + 1);
  });

  test("SIGHUP reads again, and an unchanged zone keeps its serial", async () => {
    const serve = await startServe(registryFolder(YAML), { http: true });
    const before = await statusOf(serve);
    serve.child.kill("SIGHUP");
    await expect
      .poll(async () => (await statusOf(serve)).targets[0].last_success)
      .not.toBe(before.targets[0].last_success);
    expect(await serve.serial()).toBe(before.serial);
  });

  test("an entry leaves when it expires, and a lease is renewed, with no edit", async () => {
    const folder = registryFolder(YAML);
    const serve = await startServe(folder, { args: ["--interval", "1h"] });
    replaceRegistry(
      folder,
      registryYaml({ r: { api: { exp: Date.now() + 2500 }, web: {} } }, { lease: 4, ttl: 1 }),
    );
    await expect.poll(() => serve.jwt("r/api")).toBeUndefined();
    const { exp, updated } = await serve.claims("r/web");
    await expect.poll(async () => (await serve.claims("r/web")).exp).toBeGreaterThan(exp);
    expect(await serve.claims("r/web")).toMatchObject({ updated });
  });

  test("the signing key is rotated without a restart", async () => {
    const [folder, next] = [registryFolder(YAML), newSigningKey()];
    const serve = await startServe(folder);
    const { created, updated } = await serve.claims("r/api");
    replaceRegistry(
      folder,
      registryYaml(
        { r: { api: {}, web: {} } },
        { publickey: next.publicKey, previous_publickeys: [SIGNER.publicKey] },
      ),
    );
    await expect.poll(() => errorsOf(serve)).toEqual([expect.stringContaining("does not match")]);
    writeFileSync(join(folder, "keys/registry.key"), next.privateKey);
    await expect
      .poll(async () => jwt.verify(await serve.jwt("r/api"), next.publicKey))
      .toMatchObject({ created, updated });
  });

  test.each([
    ["invalid", (path) => writeFileSync(path, YAML.slice(0, -60))],
    ["empty", (path) => writeFileSync(path, "")],
    ["missing", (path) => rmSync(path)],
  ])(
    "a file that is %s leaves the last good zone, across a restart too, and is logged once",
    async (_, spoil) => {
      const folder = registryFolder(YAML);
      const first = await startServe(folder, { http: true });
      const entry = await first.jwt("r/web");
      spoil(join(folder, "registry.yaml"));
      await expect.poll(() => statusOf(first)).toMatchObject({ code: 503, file: { valid: false } });
      first.child.kill("SIGHUP");
      await expect.poll(async () => (await statusOf(first)).file.reload_failures).toBeGreaterThan(1);
      expect([await first.jwt("r/web"), errorsOf(first).length]).toEqual([entry, 1]);

      await first.stop("SIGKILL");
      const second = await startServe(folder, { http: true });
      expect([await second.jwt("r/web"), errorsOf(second).length]).toEqual([entry, 1]);
      replaceRegistry(folder, registryYaml({ r: { api: {}, web: { active: false } } }));
      await expect.poll(() => second.jwt("r/web")).toBeUndefined();
      await expect.poll(() => statusOf(second)).toMatchObject({ code: 200 });
    },
  );

  test("a changed name, or a file that lost its entries, takes nothing away until it is forced", async () => {
    const folder = registryFolder(YAML);
    const serve = await startServe(folder, { http: true });
    replaceRegistry(folder, YAML.replace(NAME, "registry.exa"));
    await expect.poll(async () => (await statusOf(serve)).file.error).toMatch(/registry.name has changed/);
    replaceRegistry(folder, registryYaml({}));
    await expect
      .poll(() => statusOf(serve))
      .toMatchObject({ code: 503, file: { valid: true }, targets: [{ held_removals: 3 }] });
    expect(await serve.claims("r/api")).toMatchObject({ capability: "api" });
    await serve.stop();
    expect(await (await startServe(folder, { args: ["--force"] })).jwt("r/api")).toBeUndefined();
  });

  test("a revocation is served though the state folder cannot be written, and saved once it can", async () => {
    const folder = registryFolder(YAML);
    const state = join(folder, ".region-registry");
    const serve = await startServe(folder, { http: true });
    await expect.poll(() => readFileSync(join(state, "registry.jsonl")).length).toBeGreaterThan(0);
    rmSync(state, { recursive: true });
    writeFileSync(state, "");
    replaceRegistry(folder, registryYaml({ r: { api: { active: false }, web: {} } }));
    await expect.poll(() => serve.jwt("r/api")).toBeUndefined();
    await expect
      .poll(() => statusOf(serve))
      .toMatchObject({ code: 503, targets: [{ errors: [expect.stringContaining("cannot write")] }] });
    rmSync(state);
    await expect.poll(() => statusOf(serve)).toMatchObject({ code: 200 });
    expect(readFileSync(join(state, "zone.jsonl"), "utf8")).toContain("web.capability.r");
  });

  test("a zone that missed a revocation is not served after a restart on an invalid file", async () => {
    const folder = registryFolder(YAML);
    const machine = faultyMachine(folder);
    const serve = await startServe(folder, { env: machine.env });
    await expect.poll(() => readFileSync(join(folder, ".region-registry/registry.jsonl"))).toBeDefined();
    machine.impose({ disk: "ENOSPC" });
    replaceRegistry(folder, registryYaml({ r: { api: { active: false }, web: {} } }));
    await expect.poll(() => serve.jwt("r/api")).toBeUndefined();
    await serve.stop("SIGKILL");
    replaceRegistry(folder, "");
    await expect(startServe(folder)).rejects.toThrow(/ended with 1: .*the file is empty/);
  });

  test("after kill -9 at any moment, a restart serves a whole zone, as old and with a serial no lower", async () => {
    const version = (round) => registryYaml({ r: many(60, { exp: 2745532800000 + round }) });
    const folder = registryFolder(version(0));
    let serve = await startServe(folder);
    const { created } = await serve.claims("r/c0");
    for (const [round, moment] of fc.sample(fc.integer({ min: 240, max: 450 }), 6).entries()) {
      replaceRegistry(folder, version(round + 1));
      await sleep(moment);
      const serial = await serve.serial();
      await serve.stop("SIGKILL");
      // On an invalid file the restart serves just what the crash left behind.
      replaceRegistry(folder, "");
      serve = await startServe(folder);
      const entries = await Promise.all(Object.keys(many(60)).map((name) => serve.claims(`r/${name}`)));
      expect(entries).toMatchObject(Array(60).fill({ created, exp: entries[0].exp }));
      expect(await serve.serial()).toBeGreaterThanOrEqual(serial);
    }
  });
});
