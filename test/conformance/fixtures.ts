// The keys, entries and tokens that conformance cases are made of. Only node:crypto is used, so that no case
// depends on the code under test.
import { createECDH, createHash, createPrivateKey, createPublicKey, sign, verify } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";

export const FILE = "docs/conformance.json";
export const NOW = 1798000000000;
export const NEVER = 253402300799000;
export const HOST = "registry.example.com";
export const REGISTRY = `dns://${HOST}`;

const CURVES = {
  "P-521": { alg: "ES512", digest: "sha512", openssl: "secp521r1", size: 66 },
  "P-384": { alg: "ES384", digest: "sha384", openssl: "secp384r1", size: 48 },
  "P-256": { alg: "ES256", digest: "sha256", openssl: "prime256v1", size: 32 },
  secp256k1: { alg: "ES256K", digest: "sha256", openssl: "secp256k1", size: 32 },
  Ed25519: { alg: "EdDSA", digest: null },
};

/** Strings and buffers are taken as they are, so that a case can hold JSON that no serializer would write. */
export const encode = (value) =>
  Buffer.from(typeof value === "string" || Buffer.isBuffer(value) ? value : JSON.stringify(value)).toString(
    "base64url",
  );

function derivePrivateKey(seed, crv) {
  const { openssl, size } = CURVES[crv];
  if (!openssl) {
    const key = Buffer.concat([Buffer.from("302e020100300506032b657004220420", "hex"), seed]);
    return createPrivateKey({ key, format: "der", type: "pkcs8" });
  }
  const d = Buffer.concat([Buffer.alloc(size - seed.length), seed]);
  const ecdh = createECDH(openssl);
  ecdh.setPrivateKey(d);
  const point = ecdh.getPublicKey().subarray(1);
  const [x, y] = [point.subarray(0, size), point.subarray(size)].map(encode);
  return createPrivateKey({ key: { kty: "EC", crv, d: encode(d), x, y }, format: "jwk" });
}

/** A key pair that follows from its name, so that it is the same each time. It protects nothing. */
export function testKey(name, crv = "P-521") {
  const secret = derivePrivateKey(createHash("sha256").update(`conformance ${name}`).digest(), crv);
  const key = createPublicKey(secret);
  const { kty, x, y } = key.export({ format: "jwk" });
  const kid = createHash("sha256").update(JSON.stringify({ crv, kty, x, y })).digest("base64url").slice(0, 8);
  const fingerprint = createHash("sha256")
    .update(key.export({ type: "spki", format: "der" }))
    .digest("hex")
    .slice(0, 16);
  return { ...CURVES[crv], secret, kid, fingerprint, pem: key.export({ type: "spki", format: "pem" }) };
}

export const REGISTRY_KEY = testKey("registry");
export const CALLER_KEY = testKey("caller");
export const STRANGER_KEY = testKey("stranger");

/** ECDSA signatures are random. Those in the file are used again, so that a new case changes no other. */
const published = existsSync(FILE) ? readFileSync(FILE, "utf8").split(/[^\w.-]+/) : [];
const signatures = new Map();

function signatureOf(input, { secret, digest, kid }) {
  const key = { key: secret, dsaEncoding: "ieee-p1363" };
  const signature =
    signatures.get(kid + input) ??
    published
      .filter((text) => text.startsWith(`${input}.`))
      .map((text) => Buffer.from(text.slice(input.length + 1), "base64url"))
      .find((old) => verify(digest, Buffer.from(input), key, old)) ??
    sign(digest, Buffer.from(input), key);
  signatures.set(kid + input, signature);
  return signature;
}

export const signParts = (input, key = CALLER_KEY) => `${input}.${encode(signatureOf(input, key))}`;

export const jws = (payload, key = CALLER_KEY, header = { alg: key.alg, typ: "JWT" }) =>
  signParts(`${encode(header)}.${encode(payload)}`, key);

/** A JWS with its signature's bytes changed. */
export function withSignature(text, change) {
  const [header, payload, signature] = text.split(".");
  return `${header}.${payload}.${encode(change(Buffer.from(signature, "base64url")))}`;
}

export const DATA = { videoid: "abc" };

export const meta = (members = {}) => ({
  id: "london1",
  capability: "api",
  registry: REGISTRY,
  expires: NOW + 60_000,
  ...members,
});

export const payload = (members = {}) => ({ regionmeta: meta(members), data: DATA });
export const token = (members = {}, key = CALLER_KEY) => jws(payload(members), key);

/** The JSON of a value with one piece of its text replaced. A character above U+007F becomes one raw byte. */
export function edited(value, from, to) {
  const json = JSON.stringify(value);
  if (!json.includes(from)) throw new Error(`${from} is not in ${json}`);
  return Buffer.from(json.replace(from, to), "latin1");
}

const COMMON = { active: true, updated: 1790000000000, exp: NEVER, iss: HOST };

export const regionClaims = (claims = {}) => ({ id: "london1", ...COMMON, ...claims });

export const capabilityClaims = (claims = {}) => ({
  region_id: "london1",
  capability: "api",
  publickey: CALLER_KEY.pem,
  ...COMMON,
  ...claims,
});

export const entry = (claims, key = REGISTRY_KEY, header = { alg: key.alg, kid: key.kid }) =>
  jws(claims, key, header);

export const region = (claims = {}) => entry(regionClaims(claims));
export const capability = (claims = {}) => entry(capabilityClaims(claims));

/** The TXT records of london1/api. Each of the two is one text or a list of texts. */
export const records = ({ ofCapability = capability(), ofRegion = region() } = {}) => ({
  [`api.capability.london1.${HOST}`]: [ofCapability].flat(),
  [`_region.london1.${HOST}`]: [ofRegion].flat(),
});

export const accepting = (settings = {}) => ({
  acceptable_registries: [{ url: REGISTRY, publickey: [REGISTRY_KEY.pem], ...settings }],
});

/** What the default token verifies as. */
export const verified = (members = {}) => ({
  verified: { region: "london1", capability: "api", registry: REGISTRY, body: DATA, ...members },
});

/** Cases that share a result. Each is a token, or else the members that differ from the defaults. */
export const expecting = (result, cases) =>
  Object.entries(cases).map(([about, given]) => ({
    about,
    ...(typeof given === "string" ? { token: given } : given),
    result,
  }));
