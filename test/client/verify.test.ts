import { createHmac, createPublicKey, sign } from "node:crypto";
import fc from "fast-check";
import { compactVerify } from "jose";
import jwt from "jsonwebtoken";
import { beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { explain } from "../../src/client/explain.js";
import Regions, { RegionError } from "../../src/client/index.js";
import { fingerprint, generateKeyPair } from "../../src/records/keys.js";
import {
  AUTHORITY,
  base64url,
  CALLER,
  capabilityClaims,
  dnsRegistry,
  regionClaims,
  signed,
  verdict,
} from "../support/callers.js";

const STRANGER = generateKeyPair("p521");

let registry;
beforeEach(async () => {
  registry = await dnsRegistry();
});

const check = (token, others = {}, own = {}) =>
  verdict(Regions(registry.settings(own, others)).verify(token));
const whoami = (privatekey = CALLER.privateKey) => ({
  id: "london1",
  capability: "api",
  registry: registry.url,
  privatekey,
});

test("accepts a token and entries as existing clients have them: no nonce, iss, kid or _region name", async () => {
  registry.withdraw("london1");
  registry.server.records.set(registry.name, [
    "v=spf1 -all",
    signed(regionClaims({ id: "paris1" })),
    signed(regionClaims()),
  ]);
  expect(await Regions(registry.settings({}, { whoami: null })).verify(registry.token())).toEqual({
    ok: true,
    region: "london1",
    capability: "api",
    registry: registry.url,
    body: { videoid: "abc" },
    fingerprint: fingerprint(CALLER.publicKey),
  });
});

describe("signing", () => {
  test.each([
    ["p521", "ES512"],
    ["p384", "ES384"],
    ["p256", "ES256"],
    ["ed25519", "EdDSA"],
  ])("a %s key signs %s, which others read too", async (type, algorithm) => {
    const { privateKey, publicKey } = generateKeyPair(type);
    registry.enrol("london1/api", { publickey: publicKey });
    const before = Date.now();
    const token = await Regions({ whoami: whoami(privateKey) }).sign(
      { title: "Zoë 🎬" },
      { audience: "realtime" },
    );
    expect(await check(token, { audience: "realtime" })).toBe("ok");
    // jsonwebtoken knows no EdDSA.
    const { regionmeta, data } =
      type === "ed25519"
        ? JSON.parse(Buffer.from((await compactVerify(token, createPublicKey(publicKey))).payload).toString())
        : jwt.verify(token, publicKey, { algorithms: [algorithm] });
    expect(data).toEqual({ title: "Zoë 🎬" });
    expect(regionmeta).toMatchObject({
      id: "london1",
      capability: "api",
      registry: registry.url,
      audience: "realtime",
    });
    expect(regionmeta.expires).toBeGreaterThanOrEqual(before + 60_000);
    expect(regionmeta.expires).toBeLessThanOrEqual(Date.now() + 60_000);
  });

  test.each([
    [0, 1798000090],
    [1, 1798000091],
  ])("a token signed %d ms into a second has the exp %d, which a stock library honours", async (ms, exp) => {
    vi.setSystemTime(1798000000000 + ms);
    onTestFinished(() => vi.useRealTimers());
    const token = await Regions({ whoami: whoami() }).sign();
    expect(jwt.verify(token, CALLER.publicKey)).toEqual({ regionmeta: expect.any(Object), exp, data: {} });
    vi.setSystemTime(exp * 1000);
    expect(() => jwt.verify(token, CALLER.publicKey)).toThrow("jwt expired");
  });

  test("refuses what no verifier would take", async () => {
    const regions = Regions({ whoami: whoami() });
    await expect(regions.sign("x".repeat(50_000))).rejects.toThrow("larger than the limit of 64 KiB");
    expect(await verdict(regions.sign({ count: 1n }))).toBe("invalid_value");
    await expect(regions.sign({}, { audiance: "x" })).rejects.toThrow('unknown setting "audiance"');
    await expect(Regions(registry.settings()).sign({})).rejects.toThrow("whoami is not set");
  });
});

describe("before any lookup", () => {
  test.each([
    [{ registry: "dns://other.example.com" }, "registry_not_accepted"],
    [{ registry: "https://127.0.0.1" }, "registry_not_accepted"],
    [{ registry: "__proto__" }, "registry_not_accepted"],
    [{ registry: ["dns://other.example.com"] }, "token_malformed"],
    [{ capability: "api.capability.paris1" }, "token_malformed"],
    [{ capability: "../../admin" }, "token_malformed"],
    [{ capability: "*" }, "token_malformed"],
    [{ capability: "api\n" }, "token_malformed"],
    [{ id: "london1/api" }, "token_malformed"],
    [{ id: "x".repeat(64) }, "token_malformed"],
    [{ id: 7 }, "token_malformed"],
    [{ expires: undefined }, "token_malformed"],
    [{ expires: null }, "token_malformed"],
    [{ expires: "9999999999999" }, "token_malformed"],
    [{ expires: 1e300 }, "token_malformed"],
  ])("refuses %j", async (fields, code) => {
    expect(await check(registry.token(fields))).toBe(code);
    expect(registry.server.queries).toEqual([]);
  });

  test("refuses what is no service token", async () => {
    const regionmeta = registry.meta();
    const deep = JSON.parse(`${"[".repeat(65)}${"]".repeat(65)}`);
    for (const token of [
      signed(capabilityClaims()),
      signed({ regionlogin: regionmeta }, CALLER),
      signed({ regionmeta, regionlogin: regionmeta }, CALLER),
      signed({ regionmeta, data: "x".repeat(50_000) }, CALLER),
      signed({ regionmeta, data: deep }, CALLER),
      jwt.sign({ regionmeta }, CALLER.privateKey, {
        algorithm: "ES512",
        header: { crit: ["b64"], b64: false },
      }),
      [registry.token()],
      `${registry.token()}.more`,
    ]) {
      expect(await check(token)).toBe("token_malformed");
    }
    for (const token of [undefined, null, "", " \n"]) expect(await check(token)).toBe("token_missing");
    expect(registry.server.queries).toEqual([]);
  });
});

describe("entries", () => {
  const past = { exp: Date.now() - 1 };
  test.each([
    [
      "another capability's",
      "london1/api",
      () => signed(capabilityClaims({ capability: "admin" })),
      "entry_invalid",
    ],
    [
      "another region's",
      "london1/api",
      () => signed(capabilityClaims({ region_id: "paris1" })),
      "entry_invalid",
    ],
    [
      "a region's, as a capability",
      "london1/api",
      () => signed(regionClaims({ id: "london1/api" })),
      "entry_invalid",
    ],
    [
      "another registry's, by key",
      "london1/api",
      () => signed(capabilityClaims(), STRANGER),
      "entry_invalid",
    ],
    [
      "another registry's, by iss",
      "london1/api",
      () => signed(capabilityClaims({ iss: "b.example.com" })),
      "entry_invalid",
    ],
    ["a self-signed one", "london1/api", () => signed(capabilityClaims(), CALLER), "entry_invalid"],
    [
      "alg none",
      "london1/api",
      () => `${base64url({ alg: "none" })}.${base64url(capabilityClaims())}.`,
      "entry_invalid",
    ],
    ["an unusable key", "london1/api", () => signed(capabilityClaims({ publickey: "x" })), "entry_invalid"],
    ["an inactive one", "london1/api", () => signed(capabilityClaims({ active: false })), "entry_inactive"],
    ["an expired one", "london1/api", () => signed(capabilityClaims(past)), "entry_expired"],
    ["the wildcard's text", "london1/api", () => "none", "entry_not_found"],
    ["another region", "london1", () => signed(regionClaims({ id: "paris1" })), "entry_invalid"],
    [
      "a capability, as a region",
      "london1",
      () => signed(capabilityClaims({ id: "london1" })),
      "entry_invalid",
    ],
    ["a region by another key", "london1", () => signed(regionClaims(), STRANGER), "entry_invalid"],
    [
      "a region by another iss",
      "london1",
      () => signed(regionClaims({ iss: "b.example.com" })),
      "entry_invalid",
    ],
    ["an inactive region", "london1", () => signed(regionClaims({ active: false })), "entry_inactive"],
    ["an expired region", "london1", () => signed(regionClaims(past)), "entry_expired"],
    ["no region", "london1", () => "none", "entry_not_found"],
  ])("refuses %s at the name of %s", async (_, id, text, code) => {
    registry.publish(id, text());
    expect(await check(registry.token())).toBe(code);
  });

  test("names match in letter case, though DNS ignores it; a registry's URL need not", async () => {
    expect(await check(registry.token({ registry: `${registry.url.toUpperCase()}.` }))).toBe("ok");
    expect(await check(registry.token({ id: "London1" }))).toBe("entry_invalid");
    expect(await check(registry.token({ capability: "API" }))).toBe("entry_invalid");
  });

  test("accepts its own iss, any key of the registry, and any key of the capability", async () => {
    const claims = { iss: registry.name, publickeys: ["of a later type", STRANGER.publicKey] };
    registry.publish("london1/api", signed(capabilityClaims(claims), STRANGER));
    const own = { publickey: [AUTHORITY.publicKey, STRANGER.publicKey] };
    expect(await check(registry.token(), {}, own)).toBe("ok");
    expect(await check(registry.token({}, STRANGER), {}, own)).toBe("ok");
  });

  test("ignores an entry's generation, which is for writers", async () => {
    registry.enrol("london1/api", { generation: 3 });
    expect(await check(registry.token())).toBe("ok");
  });

  test("of several copies the newest genuine one counts, in any order", async () => {
    const copies = [
      signed(capabilityClaims()),
      signed(capabilityClaims({ updated: 1700000000000, active: false })),
      signed(capabilityClaims({ updated: 1800000000000 }), STRANGER),
    ];
    for (const order of [copies, copies.toReversed()]) {
      registry.publish("london1/api", ...order);
      expect(await check(registry.token(), {}, { cache: 0 })).toBe("entry_inactive");
    }
  });
});

describe("the signature", () => {
  const withHeader = (alg, signature) => {
    const text = `${base64url({ alg })}.${base64url({ regionmeta: registry.meta() })}`;
    return `${text}.${signature(Buffer.from(text)).toString("base64url")}`;
  };
  const ecdsa =
    (digest, key, dsaEncoding = "ieee-p1363") =>
    (text) =>
      sign(digest, text, { key, dsaEncoding });

  test.each([
    ["the key's own algorithm", "ES512", ecdsa("sha512", CALLER.privateKey), "ok"],
    ["alg none", "none", () => Buffer.alloc(0), "token_signature"],
    [
      "HMAC under the public key",
      "HS512",
      (text) => createHmac("sha512", CALLER.publicKey).update(text).digest(),
      "token_signature",
    ],
    [
      "a key of another type",
      "ES256",
      ecdsa("sha256", generateKeyPair("p256").privateKey),
      "token_signature",
    ],
    ["the right key with another digest", "ES256", ecdsa("sha256", CALLER.privateKey), "token_signature"],
    ["a header that disagrees", "ES256", ecdsa("sha512", CALLER.privateKey), "token_signature"],
    ["DER", "ES512", ecdsa("sha512", CALLER.privateKey, "der"), "token_signature"],
    ["zeros", "ES512", () => Buffer.alloc(132), "token_signature"],
    ["another key", "ES512", ecdsa("sha512", STRANGER.privateKey), "token_signature"],
    ["the registry's key", "ES512", ecdsa("sha512", AUTHORITY.privateKey), "token_signature"],
  ])("%s", async (_, alg, signature, code) => {
    expect(await check(withHeader(alg, signature))).toBe(code);
  });
});

test.each([
  [-10_000, {}, "ok"],
  [-30_001, {}, "token_expired"],
  [-1, { expiry_tolerance: 0 }, "token_expired"],
  [300_000, {}, "ok"],
  [320_000, {}, "token_lifetime"],
  [60_000, { max_lifetime: 30_000 }, "token_lifetime"],
  [1e12, {}, "token_lifetime"],
])("a token that expires in %d ms, with %j: %s", async (ahead, settings, code) => {
  expect(await check(registry.token({ expires: Date.now() + ahead }), settings)).toBe(code);
});

test.each([
  ["realtime", "realtime", "ok"],
  ["realtime", undefined, "ok"],
  ["billing", "realtime", "token_audience"],
  [undefined, "realtime", "token_audience"],
  [["realtime"], "realtime", "token_audience"],
])("a token for %j at a verifier that is %j: %s", async (named, audience, code) => {
  expect(await check(registry.token({ audience: named }), { audience })).toBe(code);
});

test("explains each step, up to the one that fails", async () => {
  const { result, steps } = await explain(registry.settings(), registry.token({ expires: 1798000000 }));
  expect(result).toMatchObject({ ok: false, step: "expiry", code: "token_expired" });
  expect(result.message).toContain("looks like seconds");
  expect(steps.map(({ step, outcome }) => `${step} ${outcome}`).join(", ")).toBe(
    "format passed, registry passed, entries passed, signature passed, expiry failed, audience skipped, replay skipped",
  );
});

describe("fuzzing", () => {
  async function expectRefusal(token) {
    const error = await Regions(registry.settings())
      .verify(token)
      .catch((thrown) => thrown);
    expect(error).toBeInstanceOf(RegionError);
    expect(error.code).toMatch(/^(token_|entry_|registry_not_accepted)/);
    expect(error.message).not.toMatch(/\p{Cc}/u);
  }

  test("any value is refused as a bad token", () =>
    fc.assert(
      fc.asyncProperty(fc.oneof(fc.anything(), fc.stringMatching(/^[\w-]*\.[\w-]*\.[\w-]*$/)), expectRefusal),
    ));

  test("so is any JSON in a token's fields", () => {
    const fields = fc.dictionary(
      fc.constantFrom("id", "capability", "registry", "expires", "audience"),
      fc.jsonValue(),
    );
    return fc.assert(fc.asyncProperty(fields, (changed) => expectRefusal(registry.forged(changed))));
  });

  test("so is a good token with any character changed", () => {
    const token = registry.token();
    const change = [fc.nat(token.length - 1), fc.stringMatching(/^[\w.=+-]$/)];
    return fc.assert(
      fc.asyncProperty(...change, (at, character) => {
        fc.pre(token[at] !== character);
        return expectRefusal(token.slice(0, at) + character + token.slice(at + 1));
      }),
    );
  });
});
