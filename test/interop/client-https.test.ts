import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import Regions from "../../src/client/index.js";
import { CALLER } from "../support/callers.js";
import { selfSigned } from "../support/certificate.js";
import { startForwardProxy } from "../support/forward-proxy.js";
import { runCli } from "../support/process.js";
import { registryYaml } from "../support/registry.js";
import { registryFolder, replaceRegistry, startServe } from "../support/serve.js";

const yaml = (fields = {}) =>
  registryYaml({ london1: { api: { publickey: CALLER.publicKey, ...fields } } }, { lease: "1h" });

test("a token verifies against the HTTPS registry and its export, until it is revoked", async () => {
  const cwd = registryFolder(yaml());
  const { cert, key } = await selfSigned(cwd);
  const { url } = await startServe(cwd, { http: true, args: ["--tls-cert", cert, "--tls-key", key] });
  const token = await Regions({
    whoami: { id: "london1", capability: "api", registry: url, privatekey: CALLER.privateKey },
  }).sign();
  async function verify(env, ...args) {
    const { stdout } = await runCli(
      ["verify", "--registry", url, "--publickey", "keys/registry.pub", ...args, token],
      { cwd, env },
    );
    return JSON.parse(stdout);
  }
  const trusting = { NODE_EXTRA_CA_CERTS: cert };

  expect(await verify(trusting)).toMatchObject({ ok: true, registry: expect.stringMatching(/^https:/) });
  expect(await verify({})).toMatchObject({
    code: "registry_unreachable",
    message: expect.stringContaining("self-signed"),
  });
  writeFileSync(join(cwd, "export.json"), (await runCli(["export", "--format", "json"], { cwd })).stdout);
  expect(await verify({}, "--document", "export.json")).toMatchObject({ ok: true });

  replaceRegistry(cwd, yaml({ active: false }));
  await expect.poll(() => verify(trusting)).toMatchObject({ code: "entry_not_found" });
});

test("through HTTPS_PROXY, the certificate is checked against the registry's own name", async () => {
  const cwd = registryFolder(yaml());
  const { cert, key } = await selfSigned(cwd, "registry.test", "localhost");
  const { url } = await startServe(cwd, { http: true, args: ["--tls-cert", cert, "--tls-key", key] });
  const proxy = await startForwardProxy();
  const { port } = new URL(url);
  async function verifyAt(host) {
    const registry = `https://${host}:${port}`;
    const whoami = { id: "london1", capability: "api", registry, privatekey: CALLER.privateKey };
    const args = [
      "--registry",
      registry,
      "--publickey",
      "keys/registry.pub",
      await Regions({ whoami }).sign(),
    ];
    const env = { NODE_EXTRA_CA_CERTS: cert, HTTPS_PROXY: proxy.url };
    return JSON.parse((await runCli(["verify", ...args], { cwd, env })).stdout);
  }
  const mismatch = { code: "registry_unreachable", message: expect.stringContaining("altnames") };

  expect(await verifyAt("registry.test")).toMatchObject({ ok: true });
  expect(await verifyAt("127.0.0.1")).toMatchObject({ ok: true });
  expect(await verifyAt("other.test")).toMatchObject(mismatch);
  expect(await verifyAt("127.0.0.2")).toMatchObject(mismatch);
  expect(proxy.requests.map(({ method, url }) => `${method} ${url}`)).toEqual(
    ["registry.test", "127.0.0.1", "other.test", "127.0.0.2"].map((host) => `CONNECT ${host}:${port}`),
  );
});
