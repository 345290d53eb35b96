import { randomUUID } from "node:crypto";
import jwt from "jsonwebtoken";
import { onTestFinished, vi } from "vitest";
import { generateKeyPair } from "../../src/records/keys.js";
import { startTxtServer } from "./txt-server.js";

// Entries and tokens here are made by jsonwebtoken, as existing clients make them, and not by our code.

export const AUTHORITY = generateKeyPair("p521");
export const CALLER = generateKeyPair("p521");

const COMMON = { active: true, created: 1698054937652, updated: 1698054937652, exp: 253402300799000 };

export const regionClaims = (claims = {}) => ({ id: "london1", ...COMMON, ...claims });

export const capabilityClaims = (claims = {}) => ({
  region_id: "london1",
  capability: "api",
  publickey: CALLER.publicKey,
  ...COMMON,
  ...claims,
});

export const signed = (payload, { privateKey } = AUTHORITY, algorithm = "ES512") =>
  jwt.sign(payload, privateKey, { algorithm });

const entries = new Map();

/** Most tests list the same two entries, so each is signed only once. */
function signedEntry(claims) {
  const key = JSON.stringify(claims);
  if (!entries.has(key)) entries.set(key, signed(claims));
  return entries.get(key);
}

export const base64url = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");

/** Moves the date alone, so that sockets and deadlines go on in real time. */
export function advance(milliseconds) {
  vi.setSystemTime(Date.now() + milliseconds);
  onTestFinished(() => vi.useRealTimers());
}

/** A DNS registry that lists london1/api. Its name is new, so no cache has heard of it. */
export async function dnsRegistry(cleanUp = onTestFinished, parent = "example.com") {
  const name = `r${randomUUID().slice(0, 8)}.${parent}`;
  const url = `dns://${name}`;
  const server = await startTxtServer();
  cleanUp(() => server.close());
  const nameOf = (id) => {
    const [region, capability] = id.toLowerCase().split("/");
    return capability ? `${capability}.capability.${region}.${name}` : `_region.${region}.${name}`;
  };
  const meta = (fields = {}) => ({
    id: "london1",
    capability: "api",
    registry: url,
    expires: Date.now() + 60_000,
    ...fields,
  });
  const registry = {
    name,
    url,
    server,
    meta,
    publish: (id, ...texts) => server.records.set(nameOf(id), texts),
    withdraw: (id) => server.records.delete(nameOf(id)),
    /** Lists a capability and its region. */
    enrol(id, claims = {}) {
      const [region_id, capability] = id.split("/");
      registry.publish(region_id, signedEntry(regionClaims({ id: region_id })));
      registry.publish(id, signedEntry(capabilityClaims({ region_id, capability, ...claims })));
    },
    accepted: (settings = {}) => ({
      url,
      publickey: AUTHORITY.publicKey,
      resolvers: [server.address],
      ...settings,
    }),
    settings: (own = {}, others = {}) => ({ acceptable_registries: [registry.accepted(own)], ...others }),
    token: (fields = {}, keys = CALLER) =>
      signed({ regionmeta: meta(fields), data: { videoid: "abc" } }, keys),
    /** A well-formed token that nobody signed. */
    forged: (fields = {}) => `${base64url({ alg: "ES512" })}.${base64url({ regionmeta: meta(fields) })}.AAAA`,
  };
  registry.enrol("london1/api");
  return registry;
}

/** "ok", or the code with which a promise is refused. */
export const verdict = (promise) =>
  promise.then(
    () => "ok",
    (error) => error.code ?? error,
  );
