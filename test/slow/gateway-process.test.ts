import { expect, test } from "vitest";
import { Sessions } from "../../src/gateway/session.js";
import { fingerprint } from "../../src/records/keys.js";
import { CALLER, dnsRegistry } from "../support/callers.js";
import { SECRET, startGateway } from "../support/gateway.js";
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
  const [cookie] = new Sessions(SECRET).start(caller, fingerprint(CALLER.publicKey), HOST, 60).split(";");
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
