import { createHmac, sign } from "node:crypto";
import {
  accepting,
  CALLER_KEY,
  capability,
  DATA,
  encode,
  expecting,
  HOST,
  jws,
  meta,
  NOW,
  payload,
  REGISTRY,
  REGISTRY_KEY,
  records,
  STRANGER_KEY,
  signParts,
  testKey,
  token,
  verified,
  withSignature,
} from "./fixtures.js";

const MAX_TOKEN_LENGTH = 65_536;
const P521_ORDER = BigInt(
  `0x01${"f".repeat(65)}a51868783bf2f966b7fcc0148f709a5d03bb5c9b8899c47aebb6fb71e91386409`,
);

const good = token();
const [header, body] = good.split(".");
const [p384, p256, ed25519] = ["P-384", "P-256", "Ed25519"].map((curve) => testKey("caller", curve));
const listing = (key) => ({ txt: records({ ofCapability: capability({ publickey: key.pem }) }) });
const withHeader = (members, key = CALLER_KEY) => jws(payload(), key, members);

/** The second valid signature that anyone can derive from an ES512 signature: s becomes the order minus s. */
const twin = withSignature(good, (signature) => {
  const s = P521_ORDER - BigInt(`0x${signature.toString("hex", 66)}`);
  return Buffer.concat([signature.subarray(0, 66), Buffer.from(s.toString(16).padStart(132, "0"), "hex")]);
});

/** The same bytes in a spelling that no encoder writes: the last character has an unused bit set. */
const withSpareBit = (text) => text.slice(0, -1) + String.fromCharCode(text.charCodeAt(text.length - 1) + 1);

const asDer = (signature) => {
  const integers = [signature.subarray(0, 66), signature.subarray(66)].map((half) =>
    Buffer.concat([Buffer.of(2, half.length), half]),
  );
  return Buffer.concat([Buffer.of(0x30, 0x81, 136), ...integers]);
};

const hmacInput = `${encode({ alg: "HS512" })}.${body}`;

const format = [
  ...expecting("ok", {
    "the default token": verified(),
    "white space around the token": `\ufeff \t${good}\r\n\u00a0`,
    "a token of 64 KiB, with its white space": good.padEnd(MAX_TOKEN_LENGTH),
    "a header without typ": withHeader({ alg: "ES512" }),
    "unknown members everywhere": jws({ ...payload({ extra: 1 }), exp: 1, iat: 2 }, CALLER_KEY, {
      alg: "ES512",
      kid: "unknown",
    }),
    "a token without data": jws({ regionmeta: meta() }),
    "data that is null": { token: jws({ regionmeta: meta(), data: null }), ...verified({ body: null }) },
    "data that is text": { token: jws({ regionmeta: meta(), data: "é😀" }), ...verified({ body: "é😀" }) },
  }),
  ...expecting("token_missing", { "an empty token": "", "only white space": " \r\n" }),
  ...expecting("token_malformed", {
    "a token of 64 KiB and one character": good.padEnd(MAX_TOKEN_LENGTH + 1),
    "text that is no JWS": "hello",
    "two parts": `${header}.${body}`,
    "four parts": `${good}.AAAA`,
    "an empty header": `.${body}.AAAA`,
    "an empty payload": `${header}..AAAA`,
    "base64 padding": `${good}==`,
    "a space inside the token": `${header}. ${good.slice(header.length + 1)}`,
    "a next-line character after the token": `${good}\u0085`,
    "a header with a dangling character": signParts(`${header}A.${body}`),
    "a header with an unused bit set": signParts(`${withSpareBit(encode('{"alg":"ES512"} '))}.${body}`),
    "a header that is a list": withHeader([]),
    "a payload that is a list": jws([payload()]),
    "a payload that is null": jws("null"),
    "a crit header": withHeader({ alg: "ES512", crit: ["exp"], exp: 1 }),
    "a crit header that is null": withHeader({ alg: "ES512", crit: null }),
    "no regionmeta": jws({ data: DATA }),
    "regionmeta that is a list": jws({ regionmeta: [meta()] }),
    "regionlogin beside regionmeta": jws({ ...payload(), regionlogin: null }),
    "an entry offered as a token": capability(),
    "no id": token({ id: undefined }),
    "an id that is a number": token({ id: 1 }),
    "an empty capability": token({ capability: "" }),
    "a capability of 64 characters": token({ capability: "a".repeat(64) }),
    "a dot in a name": token({ capability: "api.capability" }),
    "a slash in a name": token({ id: "../london1" }),
    "a wildcard as a name": token({ capability: "*" }),
    "a line end after a name": token({ capability: "api\n" }),
    "a letter outside ASCII in a name": token({ capability: "ap\u0131" }),
    "a digit outside ASCII in a name": token({ id: "london\u0661" }),
    "no registry": token({ registry: undefined }),
    "a registry that is a list": token({ registry: [REGISTRY] }),
    "no expires": token({ expires: undefined }),
    "expires that is null": token({ expires: null }),
    "expires as text": token({ expires: String(NOW + 60_000) }),
  }),
];

const registry = [
  ...expecting("ok", {
    "the registry in another letter case": {
      token: token({ registry: REGISTRY.toUpperCase() }),
      ...verified(),
    },
    "the registry with a final dot and slash": { token: token({ registry: `${REGISTRY}./` }), ...verified() },
    "the registry in another spelling in the settings": {
      ...accepting({ url: `DNS://${HOST}.` }),
      ...verified(),
    },
    "the second of two registries": {
      acceptable_registries: [
        { url: "dns://other.example.com", publickey: [STRANGER_KEY.pem] },
        { url: REGISTRY, publickey: [REGISTRY_KEY.pem] },
      ],
    },
  }),
  ...expecting("registry_not_accepted", {
    "another registry": token({ registry: "dns://other.example.com" }),
    "a registry below the accepted one": token({ registry: `dns://sub.${HOST}` }),
    "a registry that only begins like the accepted one": token({ registry: `${REGISTRY}.example.net` }),
    "the accepted host under another scheme": token({ registry: `https://${HOST}` }),
    "the accepted host without a scheme": token({ registry: HOST }),
    "the accepted host with a port": token({ registry: `${REGISTRY}:53` }),
    "an empty registry": token({ registry: "" }),
    "a registry that is not a URL": token({ registry: "https://[" }),
    "another registry while DNS fails": { token: token({ registry: "dns://other.example.com" }), rcode: 2 },
  }),
];

const signature = [
  ...expecting("ok", {
    "a P-384 key": { token: token({}, p384), ...listing(p384) },
    "a P-256 key": { token: token({}, p256), ...listing(p256) },
    "an Ed25519 key": { token: token({}, ed25519), ...listing(ed25519) },
    "an Ed25519 key with alg Ed25519": {
      token: withHeader({ alg: "Ed25519" }, ed25519),
      ...listing(ed25519),
    },
    "the twin of an ECDSA signature": twin,
  }),
  ...expecting("token_signature", {
    "a key that is not listed": token({}, STRANGER_KEY),
    "the registry's own key": token({}, REGISTRY_KEY),
    "a key that the header brings with it": withHeader({ alg: "ES512", jwk: STRANGER_KEY.pem }, STRANGER_KEY),
    "changed data": `${header}.${encode({ ...payload(), data: {} })}.${good.split(".")[2]}`,
    "no signature": `${header}.${body}.`,
    "a signature of zeros": withSignature(good, (bytes) => Buffer.alloc(bytes.length)),
    "a signature that is cut short": good.slice(0, -4),
    "a signature with a dangling character": `${good}A`,
    "a signature with an unused bit set": { token: withSpareBit(token({}, p256)), ...listing(p256) },
    "a signature in DER": withSignature(good, asDer),
    "no alg": withHeader({ typ: "JWT" }),
    "alg in lower case": withHeader({ alg: "es512" }),
    "alg as a list": withHeader({ alg: ["ES512"] }),
    "the alg of another curve": withHeader({ alg: "ES256" }),
    "an HMAC made with the public key": `${hmacInput}.${createHmac("sha512", CALLER_KEY.pem).update(hmacInput).digest("base64url")}`,
    "a P-256 key with SHA-512": {
      token: token({}, { ...p256, alg: "ES512", digest: "sha512" }),
      ...listing(p256),
    },
    "an Ed25519 signature of other text": {
      token: withSignature(token({}, ed25519), () => sign(null, Buffer.from("other"), ed25519.secret)),
      ...listing(ed25519),
    },
    "an Ed25519 signature with a byte after it": {
      token: withSignature(token({}, ed25519), (bytes) => Buffer.concat([bytes, Buffer.of(0)])),
      ...listing(ed25519),
    },
    "an expired token with a wrong signature": token({ expires: 1 }, STRANGER_KEY),
  }),
];

const expiry = [
  ...expecting("ok", {
    "exactly the longest lifetime": token({ expires: NOW + 300_000 }),
    "the last millisecond without a tolerance": { now: NOW + 59_999, expiry_tolerance: 0 },
    "a standard exp that has passed": jws({ ...payload(), exp: NOW / 1000 - 3600 }),
    "a standard exp that is no number": jws({ ...payload(), exp: "soon" }),
    "a longer max_lifetime": { token: token({ expires: NOW + 3_600_000 }), max_lifetime: 3_600_000 },
  }),
  ...expecting("token_expired", {
    "the moment of expiry without a tolerance": { now: NOW + 60_000, expiry_tolerance: 0 },
    "a standard exp that lies ahead": jws({ ...payload({ expires: NOW - 30_000 }), exp: NOW / 1000 + 60 }),
    "expires in seconds": token({ expires: NOW / 1000 + 60 }),
    "an expired token for another audience": { token: token({ expires: 1 }), audience: "api" },
  }),
  ...expecting("token_lifetime", {
    "one millisecond over the longest lifetime": token({ expires: NOW + 300_001 }),
    "a shorter max_lifetime": { max_lifetime: 59_999 },
  }),
];

const audience = [
  ...expecting("ok", {
    "an audience where none is required": token({ audience: "billing" }),
    "an audience that is a number where none is required": token({ audience: 1 }),
    "an audience outside ASCII": { token: token({ audience: "caf\u00e9" }), audience: "caf\u00e9" },
  }),
  ...expecting("token_audience", {
    "no audience where one is required": { audience: "api" },
    "an audience in another letter case": { token: token({ audience: "API" }), audience: "api" },
    "an audience in another Unicode form": {
      token: token({ audience: "cafe\u0301" }),
      audience: "caf\u00e9",
    },
    "the audience in a list": { token: token({ audience: ["api"] }), audience: "api" },
    "the audience as a number": { token: token({ audience: 1 }), audience: "1" },
  }),
];

const allow = [
  ...expecting("ok", {
    "a caller named in the allow list": { allow: ["paris1/api", "london1/api"] },
    "wildcards in the allow list": { allow: ["*/a*i*"] },
    "an allow list for the caller's registry": { allow: ["*/*"], allow_registry: `${REGISTRY}.` },
  }),
  ...expecting("not_allowed", {
    "an empty allow list": { allow: [] },
    "an allow list of near misses": {
      allow: ["london/api", "london1/ap", "London1/api", "*/api_*", "api/*"],
    },
    "an allow list for another registry": {
      acceptable_registries: ["dns://other.example.com", REGISTRY].map((url) => ({
        url,
        publickey: [REGISTRY_KEY.pem],
      })),
      allow: ["*/*"],
      allow_registry: "dns://other.example.com",
    },
    "a caller who is not allowed never reaches the replay store": { allow: [], replay: "failing" },
  }),
];

const replay = [
  ...expecting("ok", {
    "a second use without replay protection": { earlier: [good] },
    "tokens that differ in their nonce": { replay: "memory", earlier: [token({ nonce: "a" })] },
  }),
  ...expecting("token_replayed", {
    "a second use": { replay: "memory", earlier: [good] },
    "a second use within the tolerance": { replay: "memory", earlier: [good], now: NOW + 89_999 },
    "a second use with the twin signature": { replay: "memory", earlier: [good], token: twin },
    "a second use with white space": { replay: "memory", earlier: [good], token: ` ${good}` },
  }),
  ...expecting("replay_store_unavailable", { "a replay store that fails": { replay: "failing" } }),
];

const [, otherBody] = token({ nonce: "other" }).split(".");
const [, , goodSignature] = good.split(".");

/** A verifier may remember that a token verified. Nothing else may follow from that. */
const repeated = [
  ...expecting("ok", {
    "the same token": { earlier: [good], ...verified(), fingerprint: CALLER_KEY.fingerprint },
  }),
  ...expecting("token_signature", {
    "its signature on another payload": { earlier: [good], token: `${header}.${otherBody}.${goodSignature}` },
    "its signature under another header": {
      earlier: [good],
      token: `${encode({ alg: "ES512" })}.${body}.${goodSignature}`,
    },
    "its payload with another key's signature": { earlier: [good], token: token({}, STRANGER_KEY) },
    "its payload with no signature": { earlier: [good], token: `${header}.${body}.` },
  }),
  ...expecting("not_allowed", { "the same token where it is not allowed": { earlier: [good], allow: [] } }),
];

export const tokenCases = {
  format,
  registry,
  signature,
  expiry,
  audience,
  allow,
  replay,
  "a token used again": repeated,
};
