import { createPrivateKey, sign, subtle } from "node:crypto";
import jwt from "jsonwebtoken";
import { beforeEach, expect, test } from "vitest";
import Regions from "../../src/client/index.js";
import { fingerprint, generateKeyPair } from "../../src/records/keys.js";
import { CALLER, dnsRegistry } from "../support/callers.js";

let registry;
beforeEach(async () => {
  registry = await dnsRegistry();
});

const signer = (members) =>
  Regions({ whoami: { id: "prod", capability: "api", registry: registry.url, ...members } });

test.each([
  ["p521", "sha512", "der"],
  ["p521", "sha512", "ieee-p1363"],
  ["p384", "sha384", "der"],
  ["p256", "sha256", "der"],
  ["p256", "sha256", "ieee-p1363"],
  ["ed25519", null, "der"],
])("a %s key that hashes with %s and answers in %s signs a token", async (type, digest, dsaEncoding) => {
  const { privateKey: key, publicKey: publickey } = generateKeyPair(type);
  registry.enrol("prod/api", { publickey });
  const regions = signer({ publickey, sign: async (bytes) => sign(digest, bytes, { key, dsaEncoding }) });
  expect(await Regions(registry.settings()).verify(await regions.sign({ invoice: 42 }))).toMatchObject({
    body: { invoice: 42 },
    fingerprint: fingerprint(publickey),
  });
});

test.each([
  ["r is short", (der) => der[3] < 32],
  ["s is short", (der) => der[5 + der[3]] < 32],
  ["both have a leading zero", (der) => der.length === 72],
])("DER is read when %s", async (_, accept) => {
  const { privateKey, publicKey: publickey } = generateKeyPair("p256");
  const key = createPrivateKey(privateKey);
  const token = await signer({
    publickey,
    sign(bytes) {
      for (;;) {
        const der = sign("sha256", bytes, key);
        if (accept(der)) return der;
      }
    },
  }).sign("text");
  expect(jwt.verify(token, publickey).data).toBe("text");
});

test("a key of Web Crypto that cannot be exported signs, as a method of whoami", async () => {
  const pair = await subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, ["sign"]);
  const der = Buffer.from(await subtle.exportKey("spki", pair.publicKey));
  const token = await signer({
    pair,
    privatekey: "",
    publickey: der,
    sign(bytes) {
      return subtle.sign({ name: "ECDSA", hash: "SHA-256" }, this.pair.privateKey, bytes);
    },
  }).sign(1);
  expect(jwt.verify(token, { key: der, format: "der", type: "spki" }).data).toBe(1);
});

const MISMATCH = `does not match the p521 public key ${fingerprint(CALLER.publicKey)}`;

test.each([
  [
    "another key",
    (bytes) => sign("sha512", bytes, generateKeyPair("p521").privateKey),
    "invalid_key",
    MISMATCH,
  ],
  ["another hash", (bytes) => sign("sha256", bytes, CALLER.privateKey), "invalid_key", MISMATCH],
  ["other bytes", (bytes) => sign("sha512", bytes.fill(0), CALLER.privateKey), "invalid_key", MISMATCH],
  ["no bytes", () => new Uint8Array(), "invalid_key", MISMATCH],
  ["text", () => "MEUC", "system", "whoami.sign failed: it must give the signature as bytes"],
  [
    "a failure",
    () => Promise.reject(new Error("access denied")),
    "system",
    "whoami.sign failed: access denied",
  ],
])("%s fails at the caller", async (_, sign, code, message) => {
  await expect(signer({ publickey: CALLER.publicKey, sign }).sign()).rejects.toMatchObject({
    code,
    message: expect.stringContaining(message),
  });
});

test.each([
  [{ sign() {} }, "whoami.publickey is missing"],
  [{ sign: "kms", publickey: CALLER.publicKey }, "whoami.sign must be a function"],
  [{ sign() {}, publickey: CALLER.privateKey }, "whoami.publickey is a private key"],
  [{ sign() {}, publickey: CALLER.publicKey, privatekey: CALLER.privateKey }, "has both privatekey and sign"],
])("a mistake in whoami is refused at once (%#)", (members, message) => {
  expect(() => signer(members)).toThrow(message);
});
