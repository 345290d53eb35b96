import { createPublicKey } from "node:crypto";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import jwt from "jsonwebtoken";
import { describe, expect, test } from "vitest";
import { runCommand } from "../support/command.js";
import { KEY, many, NAME, newSigningKey, registryYaml, SIGNER } from "../support/registry.js";
import { scratch } from "../support/scratch.js";
import { registryFolder } from "../support/serve.js";

const read = (...path) => readFileSync(join(...path), "utf8");
const publicHalf = (pem) => createPublicKey(pem).export({ type: "spki", format: "pem" });

describe("init", () => {
  test("writes a valid registry with a private key, and overwrites nothing", async () => {
    const cwd = scratch();
    expect((await runCommand(["init", "new", "--name", "Registry.Example.com."], { cwd })).code).toBe(0);
    const key = read(cwd, "new/keys/registry.key");
    expect(statSync(join(cwd, "new/keys/registry.key")).mode & 0o777).toBe(0o600);
    expect(read(cwd, "new/keys/registry.pub")).toBe(publicHalf(key));
    expect(read(cwd, "new/.gitignore")).toBe("*.key\n.region-registry/\nnode_modules/\n");
    expect(await runCommand(["validate", "-f", "new/registry.yaml"], { cwd })).toMatchObject({
      code: 0,
      stderr: "",
    });

    expect(await runCommand(["init", "new", "--name", NAME], { cwd })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("it exists"),
    });
    expect(read(cwd, "new/keys/registry.key")).toBe(key);
  });

  test("leaves a project's .gitignore alone, and still keeps the key out of git", async () => {
    const cwd = scratch({ ".gitignore": "mine\n" });
    await runCommand(["init", "--name", NAME], { cwd });
    expect([read(cwd, ".gitignore"), read(cwd, "keys/.gitignore")]).toEqual(["mine\n", "*.key\n"]);
  });
});

test("keygen writes both halves or neither", async () => {
  const cwd = scratch({ "taken.pub": "" });
  await runCommand(["keygen", "keys/api", "--type", "ed25519"], { cwd });
  expect(createPublicKey(read(cwd, "keys/api.pub")).asymmetricKeyType).toBe("ed25519");
  expect(read(cwd, "keys/api.pub")).toBe(publicHalf(read(cwd, "keys/api.key")));
  expect((await runCommand(["keygen", "taken"], { cwd })).code).toBe(1);
  expect(existsSync(join(cwd, "taken.key"))).toBe(false);
});

describe("validate", () => {
  test("reads a date the same in any time zone", async () => {
    const cwd = registryFolder(registryYaml({ r: { api: { exp: "2057-01-01 00:00" } } }));
    const { stdout } = await runCommand(["export", "--format", "json"], {
      cwd,
      env: { TZ: "Pacific/Auckland" },
    });
    expect(JSON.parse(stdout).capabilities[0].exp).toBe(2745532800000);
  });

  test("prints each error on a line of its own, and nothing else", async () => {
    const cwd = scratch({ "registry.yaml": "registry:\n  nam: x\n  ttl: -1\n" });
    const { code, stdout, stderr } = await runCommand(["validate"], { cwd });
    expect({ code, stdout }).toEqual({ code: 1, stdout: "" });
    expect(stderr).toMatch(/^(registry\.yaml:\d:\d: .*\n){3}$/);
  });

  test("knows that the built-in server's apex must fit one message", async () => {
    const { code, stderr } = await runCommand(["validate"], { cwd: registryFolder(registryYaml(many(200))) });
    expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining("apex: false") });
  });
});

test.each(["validate", "list", "revoke r/api", "plan", "apply", "export"])(
  "in a folder with no file, %s says how to get one",
  async (line) => {
    expect(await runCommand(line.split(" "), { cwd: scratch() })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^cannot (read|edit) registry.yaml: .*region-registry init.*\n$/),
    });
  },
);

describe("export", () => {
  const yaml = registryYaml({ r: { api: {}, gone: { active: false } } });

  test("gives a document whose items are their signed claims, and keeps no state", async () => {
    const cwd = registryFolder(yaml);
    const { regions, capabilities } = JSON.parse(
      (await runCommand(["export", "--format", "json"], { cwd })).stdout,
    );
    expect([regions, capabilities]).toMatchObject([[{ id: "r" }], [{ capability: "api", publickey: KEY }]]);
    for (const { jwt: text, ...claims } of [...regions, ...capabilities]) {
      expect(jwt.verify(text, SIGNER.publicKey)).toEqual(claims);
    }
    expect(readdirSync(cwd).sort()).toEqual(["keys", "registry.yaml"]);
  });

  test("takes the key from --key, then the environment, then beside the file", async () => {
    const wrong = newSigningKey().privateKey;
    const cwd = registryFolder(yaml, { "keys/registry.key": wrong, "right.key": SIGNER.privateKey });
    const attempt = (args, key) =>
      runCommand(["export", ...args], { cwd, env: { REGION_REGISTRY_KEY: key } });
    expect((await attempt(["--key", "right.key"], wrong)).code).toBe(0);
    expect((await attempt([], SIGNER.privateKey.replaceAll("\n", "\\n"))).code).toBe(0);
    expect(await attempt([], "")).toMatchObject({
      code: 1,
      stdout: "",
      stderr: expect.stringContaining("does not match"),
    });
    expect((await attempt([`--key=${SIGNER.privateKey}`], "")).stderr).toMatch(/^cannot read \(hidden/);
  });
});

test("every command's help has examples, and a usage error exits with 1", async () => {
  const commands = (await runCommand(["--help"])).stdout
    .match(/^ {2}(?!help|region)[a-z][a-z-]*/gm)
    .map((name) => name.trim());
  expect(commands).toEqual(expect.arrayContaining(["init", "serve", "apply", "doctor"]));
  for (const name of commands) {
    expect((await runCommand([name, "--help"])).stdout).toMatch(
      new RegExp(`Examples:\n.*region-registry ${name}`),
    );
  }
  for (const args of [
    ["serv"],
    ["init"],
    ["serve", "--listen", "53"],
    ["sync", "--interval", "0"],
    ["serve", "--tls-key", "k"],
  ]) {
    expect(await runCommand(args, { cwd: scratch() })).toMatchObject({
      code: 1,
      stdout: "",
      stderr: expect.not.stringContaining("    at "),
    });
  }
});
