import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Sessions } from "../../src/gateway/session.js";
import { fingerprint, generateKeyPair } from "../../src/records/keys.js";
import { AUTHORITY, CALLER, dnsRegistry } from "../support/callers.js";
import { gatewayYaml, SECRET, startGateway } from "../support/gateway.js";
import { scratch } from "../support/scratch.js";

const HOST = "dashboard.example.com";
const FORWARDED = { "x-forwarded-host": HOST, "x-forwarded-uri": "/" };

/** Module hooks that make every import of the WebAuthn library fail. */
const WITHOUT_LIBRARY = {
  "hooks.mjs": `export const resolve = (name, context, next) =>
    name.startsWith("@simplewebauthn/") ? Promise.reject(new Error("the library was imported")) : next(name, context);`,
  "register.mjs": 'import { register } from "node:module"; register("./hooks.mjs", import.meta.url);',
};

async function start(registry, settings, env) {
  const rules = [{ host: HOST, allow: "london1/api" }];
  const file = JSON.stringify({ listen: "127.0.0.1:0", ...registry.settings(), rules, ...settings });
  const folder = scratch({ "gateway.yaml": file, ...WITHOUT_LIBRARY });
  return startGateway(folder, { env: { REGION_GATEWAY_SECRET: SECRET, ...env } });
}

test("a secret with a byte-order mark and a line end is the same secret", async () => {
  const registry = await dnsRegistry();
  const { url } = await start(registry, {}, { REGION_GATEWAY_SECRET: `\ufeff${SECRET}\r\n` });
  const caller = { region: "london1", capability: "api", registry: registry.url };
  const [cookie] = new Sessions([SECRET]).start(caller, fingerprint(CALLER.publicKey), HOST, 60).split(";");
  expect((await fetch(`${url}/_region/auth`, { headers: { ...FORWARDED, cookie } })).status).toBe(200);
});

test("the WebAuthn library is imported only if passkeys are on", async () => {
  const registry = await dnsRegistry();
  async function signIn(settings) {
    const { url } = await start(registry, settings, { NODE_OPTIONS: "--import ./register.mjs" });
    return (await fetch(`${url}/_region/login?passkey`, { method: "POST", headers: FORWARDED, body: "{}" }))
      .status;
  }
  expect(await signIn({})).toBe(403);
  expect(await signIn({ passkeys: { domain: "example.com" } })).toBe(500);
});

test("the gateway follows its file and its keys, keeps the last good rules, and stops cleanly", async () => {
  const registry = await dnsRegistry();
  const folder = scratch({
    "gateway.yaml": gatewayYaml(registry, "london1/api"),
    "registry.pub": AUTHORITY.publicKey,
  });
  const gateway = await startGateway(folder, { env: {} });
  const headers = {
    authorization: `Bearer ${registry.token()}`,
    "x-forwarded-host": "api.example.com",
    "x-forwarded-uri": "/",
  };
  const status = async (path = "/_region/auth") => (await fetch(gateway.url + path, { headers })).status;
  expect(await Promise.all([undefined, "/healthz", "/readyz", "/status"].map(status))).toEqual([
    200, 200, 200, 200,
  ]);
  expect(gateway.stderr).toContain("REGION_GATEWAY_SECRET is not set");

  writeFileSync(join(folder, "gateway.yaml"), gatewayYaml(registry, "nonsense"));
  await expect.poll(() => status("/status")).toBe(503);
  expect(await status()).toBe(200);
  writeFileSync(join(folder, "gateway.yaml"), gatewayYaml(registry, "staff/*"));
  await expect.poll(status).toBe(403);
  writeFileSync(join(folder, "registry.pub"), CALLER.publicKey);
  await expect.poll(status).toBe(401);

  const loads = () => gateway.logs().filter(({ msg }) => msg.startsWith("loaded")).length;
  const before = loads();
  gateway.child.kill("SIGHUP");
  await expect.poll(loads).toBeGreaterThan(before);
  expect([await status("/status"), await gateway.stop()]).toEqual([200, 0]);
});

test("after SIGTERM the gateway is not ready, goes on serving, and answers a request that takes seconds", async () => {
  const registry = await dnsRegistry();
  const gateway = await start(
    registry,
    { ...registry.settings({ timeout: "6s" }), shutdown_delay: "3s" },
    {},
  );
  registry.server.fault = "silent";
  gateway.child.kill("SIGTERM");
  await expect.poll(async () => (await fetch(`${gateway.url}/readyz`)).status).toBe(503);
  const headers = { ...FORWARDED, authorization: `Bearer ${registry.token()}` };
  const response = await fetch(`${gateway.url}/_region/auth`, { headers });
  expect(await response.json()).toEqual({ ok: false, code: "registry_unreachable" });
  expect(await gateway.exited).toBe(0);
  expect(gateway.logs().at(-1)).toMatchObject({ action: "auth", result: "registry_unreachable" });
});

test("the gateway follows its secret and the key of its assertions", async () => {
  const registry = await dnsRegistry();
  const [first, second] = [generateKeyPair("p256"), generateKeyPair("p256")];
  const folder = scratch({
    "gateway.yaml": `${gatewayYaml(registry, "london1/api")}
secret_file: secret
assertion: { issuer: "https://${HOST}/_region", key_file: assertion.key }`,
    "registry.pub": AUTHORITY.publicKey,
    "assertion.key": first.privateKey,
    secret: SECRET,
  });
  const { url } = await startGateway(folder, { env: {} });
  const caller = { region: "london1", capability: "api", registry: registry.url };
  const [cookie] = new Sessions([SECRET])
    .start(caller, fingerprint(CALLER.publicKey), "api.example.com", 600)
    .split(";");
  const headers = { ...FORWARDED, "x-forwarded-host": "api.example.com", cookie };
  const status = async () => (await fetch(`${url}/_region/auth`, { headers })).status;
  const keyId = async () => (await (await fetch(`${url}/_region/jwks.json`)).json()).keys[0].kid;
  expect([await status(), await keyId()]).toEqual([200, fingerprint(first.publicKey)]);
  writeFileSync(join(folder, "assertion.key"), second.privateKey);
  await expect.poll(keyId).toBe(fingerprint(second.publicKey));
  writeFileSync(join(folder, "secret"), `${SECRET}!`);
  await expect.poll(status).toBe(401);
});
