import { afterAll, beforeAll, expect, test } from "vitest";
import Regions from "../../src/client/index.js";
import { CALLER, verdict } from "../support/callers.js";
import { startValidatingResolver } from "../support/dnssec.js";
import { startGateway } from "../support/gateway.js";
import { scratch } from "../support/scratch.js";

const cleanUps = [];
afterAll(() => Promise.all(cleanUps.map((cleanUp) => cleanUp())));

const listed = { publickey: CALLER.publicKey };
let dns;
beforeAll(async () => {
  dns = await startValidatingResolver({ prod: { api: listed, billing: listed } }, (each) =>
    cleanUps.push(each),
  );
});

const sign = (zone, capability, id = "prod") =>
  Regions({ whoami: { id, capability, registry: dns.urls[zone], privatekey: CALLER.privateKey } }).sign();

async function verify(zone, capability, settings = {}, region = "prod") {
  const { urls, publickey, resolver } = dns;
  const registry = { url: urls[zone], publickey, resolvers: resolver, dnssec: true, cache: 0, ...settings };
  return Regions({ acceptable_registries: [registry] }).verify(await sign(zone, capability, region));
}

test.each([
  ["signed", "prod", "api", "ok", "ok"],
  ["signed", "prod", "typo", "entry_not_found", "entry_not_found"],
  ["signed", "typo", "api", "entry_not_found", "entry_not_found"],
  ["unsigned", "prod", "api", "registry_unreachable", "ok"],
  ["unsigned", "prod", "typo", "registry_unreachable", "entry_not_found"],
  ["unsigned", "typo", "api", "registry_unreachable", "entry_not_found"],
  ["bogus", "prod", "api", "registry_unreachable", "registry_unreachable"],
])("in the %s zone, %s/%s gives %s with dnssec and %s without", async (zone, region, name, on, off) => {
  expect(await verdict(verify(zone, name, {}, region))).toBe(on);
  expect(await verdict(verify(zone, name, { dnssec: false }, region))).toBe(off);
});

test("a server that does not validate is named as the cause, and passed over for one that does", async () => {
  await expect(verify("signed", "api", { resolvers: dns.authority })).rejects.toThrow(
    `the resolver ${dns.authority} gave an answer that DNSSEC has not validated`,
  );
  expect(await verdict(verify("signed", "api", { resolvers: [dns.authority, dns.resolver] }))).toBe("ok");
});

test("the gateway requires validation too", async () => {
  const registries = ["signed", "unsigned"].map((zone) => ({
    url: dns.urls[zone],
    publickey: dns.publickey,
    resolvers: dns.resolver,
    dnssec: true,
  }));
  const rules = [{ host: "api.example.com", allow: "prod/api", registry: dns.urls.signed }];
  const config = JSON.stringify({ listen: "127.0.0.1:0", acceptable_registries: registries, rules });
  const { url } = await startGateway(scratch({ "gateway.yaml": config }));
  const statusOf = async (zone) =>
    (await fetch(`${url}/_region/verify`, { method: "POST", body: await sign(zone, "api") })).status;
  expect([await statusOf("signed"), await statusOf("unsigned")]).toEqual([200, 503]);
});

test("a validated denial ends a revoked caller's access, in spite of stale_if_error", async () => {
  const check = () => verdict(verify("signed", "billing", { stale_if_error: 3600 }));
  expect(await check()).toBe("ok");
  await dns.publish({ prod: { api: listed, billing: { ...listed, active: false } } });
  expect(await check()).toBe("entry_not_found");
});
