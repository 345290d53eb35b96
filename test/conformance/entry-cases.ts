import { createPublicKey, ECDH } from "node:crypto";
import {
  accepting,
  CALLER_KEY,
  capability,
  capabilityClaims,
  encode,
  entry,
  expecting,
  HOST,
  NOW,
  REGISTRY_KEY,
  records,
  region,
  regionClaims,
  STRANGER_KEY,
  testKey,
  token,
  verified,
} from "./fixtures.js";

const LATER = { updated: NOW };
const SPF = "v=spf1 -all";
const [ed25519, secp256k1] = ["Ed25519", "secp256k1"].map((curve) => testKey("caller", curve));
const NEXT_REGISTRY_KEY = testKey("next registry");

const ofCapability = (...texts) => ({ txt: records({ ofCapability: texts }) });
const ofRegion = (...texts) => ({ txt: records({ ofRegion: texts }) });
const atApex = (own, ...texts) => ({ txt: { ...records({ ofRegion: own }), [HOST]: texts } });
const withKey = (publickey) => ofCapability(capability({ publickey }));
const withHeader = (header) => ofCapability(entry(capabilityClaims(), REGISTRY_KEY, header));
const forged = (claims = {}) => entry(capabilityClaims(claims), STRANGER_KEY);

function named(id, name, host = HOST) {
  const claims = { iss: undefined };
  return {
    token: token({ id, capability: name, registry: `dns://${host}` }),
    txt: {
      [`${name}.capability.${id}.${host}`.toLowerCase()]: [
        capability({ ...claims, region_id: id, capability: name }),
      ],
      [`_region.${id}.${host}`.toLowerCase()]: [region({ ...claims, id })],
    },
    ...accepting({ url: `dns://${host}` }),
    ...verified({ region: id, capability: name, registry: `dns://${host}` }),
  };
}

function compressed({ pem }) {
  const point = createPublicKey(pem).export({ type: "spki", format: "der" }).subarray(-133);
  const prefix = Buffer.from("3058301006072a8648ce3d020106052b81040023034400", "hex");
  return Buffer.concat([prefix, ECDH.convertKey(point, "secp521r1", null, null, "compressed")]).toString(
    "base64",
  );
}

function offCurve({ pem }) {
  const der = createPublicKey(pem).export({ type: "spki", format: "der" });
  der[der.length - 1] ^= 1;
  return der.toString("base64");
}

const dns = [
  ...expecting("ok", {
    "other text beside the entries": {
      txt: records({ ofCapability: [SPF, "a.b.c", capability()], ofRegion: [region(), "é"] }),
    },
    "a region that is only at the apex": atApex([], SPF, region({ id: "paris1" }), region()),
    "a region at the apex, and other text at its own name": atApex("none", region()),
    "names in mixed case": named("London1", "Video_Ingest"),
    "names that begin and end with a hyphen": named("-a-", "_"),
    "names that look like Punycode": named("xn--0", "xn--caf-dma"),
    "names of 63 characters": named("r".repeat(63), "c".repeat(63)),
    "a registry with an international name": {
      ...named("london1", "api", "xn--caf-dma.example.com"),
      token: token({ registry: "dns://CAFÉ.example.com" }),
    },
  }),
  ...expecting("entry_not_found", {
    "no records": { txt: {} },
    "an empty answer for the capability": ofCapability(),
    "the text of a wildcard for the capability": ofCapability("none"),
    "no region": ofRegion(),
    "only other regions at the apex": atApex([], region({ id: "paris1" }), region({ id: "LONDON1" })),
    "a name that is too long for DNS": {
      ...accepting({ url: `dns://${"a".repeat(60)}.${"b".repeat(60)}.com` }),
      token: token({
        id: "r".repeat(63),
        capability: "c".repeat(63),
        registry: `dns://${"a".repeat(60)}.${"b".repeat(60)}.com`,
      }),
    },
    "active as text": ofCapability(capability({ active: "true" })),
    "an entry without exp": ofCapability(capability({ exp: undefined })),
    "updated that is null": ofCapability(capability({ updated: null })),
    "created as text": ofCapability(capability({ created: "2026" })),
    "iss that is null": ofCapability(capability({ iss: null })),
    "publickeys that is not a list": ofCapability(capability({ publickeys: CALLER_KEY.pem })),
    "publickeys with a number in it": ofCapability(capability({ publickeys: [1] })),
    "an alias that is a number": ofRegion(region({ alias: 1 })),
    "a region with a capability that is null": ofRegion(region({ capability: null })),
  }),
  ...expecting("entry_inactive", {
    "the region's own name counts before the apex": atApex(region({ active: false }), region(LATER)),
  }),
  ...expecting("registry_unreachable", { SERVFAIL: { rcode: 2 }, REFUSED: { rcode: 5 } }),
];

const entries = [
  ...expecting("ok", {
    "entries with only the required claims": {
      txt: records({
        ofCapability: capability({ updated: undefined, iss: undefined }),
        ofRegion: region({ updated: undefined, iss: undefined }),
      }),
    },
    "generation, until and unknown claims": ofCapability(capability({ generation: 7, until: 1, extra: {} })),
    "iss in another letter case": ofCapability(capability({ iss: HOST.toUpperCase() })),
    "an issuer in the settings": {
      ...accepting({ issuer: "other.example.com" }),
      txt: records({
        ofCapability: capability({ iss: "other.example.com" }),
        ofRegion: region({ iss: undefined }),
      }),
    },
    "an entry without a kid": withHeader({ alg: "ES512" }),
    "an entry with an unknown kid": withHeader({ alg: "ES512", kid: "unknown" }),
    "entries signed by the registry's old and new keys": {
      ...accepting({ publickey: [REGISTRY_KEY.pem, NEXT_REGISTRY_KEY.pem] }),
      ...ofRegion(entry(regionClaims(), NEXT_REGISTRY_KEY)),
    },
    "an entry in its last millisecond": ofCapability(capability({ exp: NOW + 1 })),
  }),
  ...expecting("entry_invalid", {
    "a capability that another key signed": ofCapability(forged()),
    "a region that another key signed": ofRegion(entry(regionClaims(), STRANGER_KEY)),
    "an entry that the caller signed": ofCapability(entry(capabilityClaims(), CALLER_KEY)),
    "another key's signature under the registry's kid": ofCapability(
      entry(capabilityClaims(), STRANGER_KEY, { alg: "ES512", kid: REGISTRY_KEY.kid }),
    ),
    "a kid that names the registry's other key": {
      ...accepting({ publickey: [REGISTRY_KEY.pem, NEXT_REGISTRY_KEY.pem] }),
      ...withHeader({ alg: "ES512", kid: NEXT_REGISTRY_KEY.kid }),
    },
    "an entry with alg none": ofCapability(`${encode({ alg: "none" })}.${encode(capabilityClaims())}.`),
    "an entry with the alg of another curve": withHeader({ alg: "ES256" }),
    "an entry with a crit header": withHeader({ alg: "ES512", crit: ["exp"], exp: 1 }),
    "an entry's signature with a dangling character": ofCapability(`${capability()}A`),
    "a forged entry in DNS with allow_unsigned": {
      ...accepting({ allow_unsigned: true }),
      ...ofCapability(forged()),
    },
    "the entry of another capability": ofCapability(capability({ capability: "billing" })),
    "the entry of the same capability in another region": ofCapability(capability({ region_id: "paris1" })),
    "the entry of another region": ofRegion(region({ id: "paris1" })),
    "a capability at the region's name": ofRegion(capability({ id: "london1" })),
    "a region at the capability's name": ofCapability(
      region({ id: "london1/api", publickey: CALLER_KEY.pem }),
    ),
    "a capability from another issuer": ofCapability(capability({ iss: "other.example.com" })),
    "a region from another issuer": ofRegion(region({ iss: "other.example.com" })),
    "an issuer that is the host only with a letter outside ASCII folded": ofRegion(
      region({ iss: HOST.replace("s", "\u017f") }),
    ),
  }),
  ...expecting("entry_inactive", {
    "an inactive capability": ofCapability(capability({ active: false })),
    "an inactive region": ofRegion(region({ active: false })),
    "an entry that is inactive and expired": ofCapability(capability({ active: false, exp: 1 })),
  }),
  ...expecting("entry_expired", {
    "a capability at the moment of its expiry": ofCapability(capability({ exp: NOW })),
    "an expired region": ofRegion(region({ exp: NOW - 1 })),
    "exp in seconds": ofCapability(capability({ exp: NOW / 1000 + 3600 })),
  }),
];

const copies = [
  ...expecting("ok", {
    "a newer active copy": ofCapability(capability({ active: false }), capability(LATER)),
    "a newer inactive copy that is forged": ofCapability(forged({ ...LATER, active: false }), capability()),
    "a renewed lease beside the old one": ofCapability(capability({ exp: NOW }), capability()),
    "a genuine copy after seven forged ones": ofCapability(
      ...Array.from({ length: 7 }, (_, updated) => forged({ updated, publickey: "" })),
      capability(),
    ),
  }),
  ...expecting("entry_inactive", {
    "a newer inactive copy": ofCapability(capability(), capability({ ...LATER, active: false })),
    "an inactive copy of the same age, last": ofCapability(capability(), capability({ active: false })),
    "an inactive copy of the same age, first": ofCapability(capability({ active: false }), capability()),
    "an older active copy with a higher generation": ofCapability(
      capability({ generation: 2 }),
      capability({ ...LATER, active: false, generation: 1 }),
    ),
  }),
  ...expecting("token_signature", {
    "a key that only an older copy lists": ofCapability(
      capability(),
      capability({ ...LATER, publickey: STRANGER_KEY.pem }),
    ),
  }),
];

const keys = [
  ...expecting("ok", {
    "a key in publickeys": {
      ...ofCapability(capability({ publickey: STRANGER_KEY.pem, publickeys: [CALLER_KEY.pem] })),
      fingerprint: CALLER_KEY.fingerprint,
    },
    "a rotation to another type of key": {
      token: token({}, ed25519),
      ...ofCapability(capability({ publickeys: [ed25519.pem] })),
      fingerprint: ed25519.fingerprint,
    },
    "unusable keys beside a good one": ofCapability(
      capability({ publickey: secp256k1.pem, publickeys: ["", "AAAA", CALLER_KEY.pem] }),
    ),
    "a key with Windows line ends": withKey(CALLER_KEY.pem.replaceAll("\n", "\r\n")),
    "a key on one line": withKey(CALLER_KEY.pem.replaceAll("\n", " ")),
    "a key with its line ends spelt out": withKey(CALLER_KEY.pem.replaceAll("\n", "\\n")),
    "a key without BEGIN and END": withKey(CALLER_KEY.pem.replace(/-----[^-]+-----/g, "")),
    "a key with a compressed point": {
      ...withKey(compressed(CALLER_KEY)),
      fingerprint: CALLER_KEY.fingerprint,
    },
  }),
  ...expecting("entry_invalid", {
    "a key that is other text": withKey("not a key"),
    "a key that is a JWK": withKey(JSON.stringify(createPublicKey(CALLER_KEY.pem).export({ format: "jwk" }))),
    "a key that is cut short": withKey(CALLER_KEY.pem.slice(0, 150)),
    "two keys in one text": withKey(CALLER_KEY.pem + STRANGER_KEY.pem),
    "a point that is not on the curve": withKey(offCurve(CALLER_KEY)),
    "an Ed25519 key of small order, for which anyone can sign": withKey(
      `MCowBQYDK2VwAyEAAQ${"A".repeat(41)}=`,
    ),
    "a key on an unsupported curve of the same size as P-256": {
      token: token({}, { ...secp256k1, alg: "ES256" }),
      ...withKey(secp256k1.pem),
    },
  }),
];

const [CAPABILITY_NAME, REGION_NAME] = Object.keys(records());
const validating = (validated, txt = records()) => ({ ...accepting({ dnssec: true }), validated, txt });
const regionAtApex = { [CAPABILITY_NAME]: [capability()], [HOST]: [region()] };

const dnssec = [
  ...expecting("ok", {
    "validated entries": validating([CAPABILITY_NAME, REGION_NAME]),
    "a validated region at the apex": validating([CAPABILITY_NAME, REGION_NAME, HOST], regionAtApex),
  }),
  ...expecting("entry_not_found", { "a validated denial": validating([CAPABILITY_NAME], {}) }),
  ...expecting("entry_invalid", {
    "a validated entry that the registry did not sign": validating(
      [CAPABILITY_NAME, REGION_NAME],
      records({ ofCapability: entry(capabilityClaims(), STRANGER_KEY) }),
    ),
  }),
  ...expecting("registry_unreachable", {
    "a capability that is not validated": validating([REGION_NAME]),
    "a region that is not validated": validating([CAPABILITY_NAME]),
    "an apex that is not validated": validating([CAPABILITY_NAME, REGION_NAME], regionAtApex),
    "a denial that is not validated": validating([], {}),
    "a denial of the region's name that is not validated": validating([CAPABILITY_NAME, HOST], regionAtApex),
    "a wildcard's text that is not validated": validating([], records({ ofCapability: "none" })),
    "an inactive entry that is not validated": validating(
      [],
      records({ ofCapability: capability({ active: false }) }),
    ),
  }),
];

export const entryCases = { dns, dnssec, entries, "several copies": copies, keys };
