import { createPublicKey } from "node:crypto";
import jwt from "jsonwebtoken";
import { beforeEach, expect, test } from "vitest";
import { advance, dnsRegistry } from "../support/callers.js";
import { API, ASSERTION_KEYS, bearer, DASHBOARD, STAFF, startSite } from "./site.js";

const issuer = "https://auth.example.com/_region";

let registry;
let site;
beforeEach(async () => {
  registry = await dnsRegistry();
  site = await startSite(registry, { assertion: { issuer, key_file: "first.key" } });
  advance(0);
});

const assertionOf = async (token = registry.token(), host = API) =>
  (await site.ask("/_region/auth", bearer(token, host))).headers.get("x-region-assertion");

const fetchJson = async (path) => (await site.ask(path)).json();

/** Checks an assertion as a service would, with the published key that its header names. */
async function claimsOf(assertion, audience = API) {
  const { keys } = await fetchJson("/_region/jwks.json");
  const key = keys.find(({ kid }) => kid === jwt.decode(assertion, { complete: true }).header.kid);
  return jwt.verify(assertion, createPublicKey({ key, format: "jwk" }), {
    algorithms: ["ES256"],
    issuer,
    audience,
  });
}

test("names the caller and the host, for a minute", async () => {
  const iat = Math.floor(Date.now() / 1000);
  expect(await claimsOf(await assertionOf(registry.token(), `${API}:8443`))).toEqual({
    iss: issuer,
    sub: "london1/api",
    aud: API,
    iat,
    exp: iat + 60,
    region: "london1",
    capability: "api",
    registry: registry.url,
  });
});

test("tells the same name in two registries apart, and one caller on two hosts", async () => {
  const partner = await dnsRegistry();
  registry.enrol("staff/k7f3q9");
  partner.enrol("staff/k7f3q9");
  site.reload({ acceptable_registries: [registry.accepted(), partner.accepted()] });
  for (const each of [registry, partner]) {
    for (const host of [API, DASHBOARD]) {
      const assertion = await assertionOf(each.token({ ...STAFF, audience: host }), host);
      expect((await claimsOf(assertion, host)).sub).toBe(`${each.url}#staff/k7f3q9`);
    }
  }
});

test("is reused for half of its life, but never after a revocation or when the clock goes back", async () => {
  site.reload(registry.settings({ cache: 0 }));
  const first = await Promise.all([assertionOf(), assertionOf()]);
  advance(29_000);
  expect([first[1], await assertionOf()]).toEqual([first[0], first[0]]);
  advance(1000);
  expect((await claimsOf(await assertionOf())).iat).toBe(Math.floor(Date.now() / 1000));
  advance(-5000);
  expect((await claimsOf(await assertionOf())).iat).toBe(Math.floor(Date.now() / 1000));
  registry.withdraw("london1/api");
  expect(await assertionOf()).toBeNull();
});

test("is signed by the first key, while all are published without their private parts", async () => {
  const before = await assertionOf();
  site.reload({ assertion: { issuer, key_file: ["second.key", "first.key"] } });
  expect(jwt.verify(await assertionOf(), ASSERTION_KEYS[1].publicKey).sub).toBe("london1/api");
  expect((await claimsOf(before)).sub).toBe("london1/api");
  const { keys } = await fetchJson("/_region/jwks.json");
  expect(keys.map((key) => Object.keys(key).sort().join(" "))).toEqual(
    Array(2).fill("alg crv kid kty use x y"),
  );
  expect(await fetchJson("/_region/.well-known/openid-configuration")).toMatchObject({
    issuer,
    jwks_uri: `${issuer}/jwks.json`,
  });
});

test("is no token, even if the registry lists the key that signed it", async () => {
  const assertion = await assertionOf();
  registry.enrol("london1/api", { publickey: ASSERTION_KEYS[0].publicKey });
  site.reload(registry.settings({ cache: 0 }));
  expect(await site.auth(bearer(assertion))).toBe("401 token_malformed");
  expect((await site.login(assertion)).status).toBe(401);
});

test("is not given on a public path, nor without the setting", async () => {
  site.reload({ rules: [{ host: API, public: true }] });
  expect(await assertionOf()).toBeNull();
  site.reload({ assertion: undefined });
  expect([await assertionOf(), (await site.ask("/_region/jwks.json")).status]).toEqual([null, 404]);
});
