import { expect, onTestFinished, test, vi } from "vitest";
import { Interrupted, Rejected, Uncertain } from "../../src/provider.js";
import { create, never, setTexts, textsOf } from "../support/changes.js";
import { failure, json } from "../support/cloudflare/fake.js";
import { textOf } from "../support/cloudflare/zone.js";
import { HOSTED, QUICK, REGISTRY } from "../support/hosted.js";
import { publisher } from "../support/publisher.js";
import { many, newPublicKey } from "../support/registry.js";
import { startTxtServer } from "../support/txt-server.js";

const API = `api.capability.london1.${REGISTRY}`;
const start = HOSTED.cloudflare;

test("replaces each record in place by its own new version, and keeps its comment", async () => {
  const { fake, provider } = await start();
  const add = (content) => fake.zone.add({ name: REGISTRY, type: "TXT", content, ttl: 60, comment: "mine" });
  const [london, paris, spf] = ['"london 1"', '"paris 1"', "v=spf1 -all", '"rome 1"'].map(add);
  await setTexts(provider, REGISTRY, ["paris 2", "v=spf1 -all", "london 2"]);
  expect(new Set(fake.dump())).toEqual(
    new Set([{ ...london, content: '"london 2"' }, { ...paris, content: '"paris 2"' }, spf]),
  );
});

test("stays within a name's characters at every step of a batch", async () => {
  const { provider } = await start();
  const texts = (a, b) => ["a".repeat(a), "b".repeat(b), "c".repeat(3000)];
  await setTexts(provider, REGISTRY, texts(3000, 2000));
  await setTexts(provider, REGISTRY, texts(2000, 3000));
  await setTexts(provider, REGISTRY, texts(3000, 2000));
  expect(await textsOf(provider)).toEqual({ [REGISTRY]: texts(3000, 2000) });
});

test("reads an automatic TTL as the 300 seconds that are served", async () => {
  const { fake, provider } = await start();
  fake.put(API, "TXT", ['"x"'], 1);
  expect((await provider.read(never)).sets.get(API)).toMatchObject([{ ttl: 300 }]);
});

test.each([
  ["deleted", (fake) => fake.put(`a.${REGISTRY}`, "TXT", [])],
  ["added", (fake) => fake.put(`0.${REGISTRY}`, "TXT", ['"x"'])],
])("starts again when a record is %s between two pages", async (_, disturb) => {
  const { fake, provider } = await start();
  fake.pageSize = 2;
  for (const label of "abcde") fake.put(`${label}.${REGISTRY}`, "TXT", ['"x"']);
  fake.inject("list", () => disturb(fake), { after: 2 });
  const listed = Object.keys(await textsOf(provider));
  expect(listed.sort()).toEqual(fake.zone.records.map(({ name }) => name).sort());
});

test.each([
  ["no success", { success: false, result: [], result_info: { total_count: 0 } }],
  ["no result", { result: null, result_info: { total_count: 0 } }],
  ["no count", { result: [] }],
  ["fewer records than its count", { result: [], result_info: { total_count: 3 } }],
  [
    "a TXT record with no content",
    { result: [{ id: "1", name: API, type: "TXT", ttl: 60 }], result_info: { total_count: 1 } },
  ],
])("refuses a listing with %s", async (_, answer) => {
  const { fake, provider } = await start();
  fake.inject("list", () => json(answer), { times: Infinity });
  await expect(provider.read(never)).rejects.toThrow(/tried 4 times/);
});

test.each([
  [200, 1000, Uncertain],
  [409, 1000, Uncertain],
  [400, 81057, Uncertain],
  [400, 81044, Uncertain],
  [400, 81045, Rejected],
  [400, 83011, Rejected],
  [400, 6003, /CLOUDFLARE_API_TOKEN/],
  [400, 9109, /CLOUDFLARE_API_TOKEN/],
])("sorts a write answered HTTP %i with code %i", async (status, code, thrown) => {
  const { fake, provider } = await start();
  fake.inject("write", () => failure(status, code, "No"));
  await expect(setTexts(provider, API, ["x"])).rejects.toThrow(thrown);
});

test("finds the cause in an error's chain", async () => {
  const { fake, provider } = await start();
  const errors = [
    { code: 1004, message: "DNS Validation Error", error_chain: [{ code: 9007, message: "Bad" }] },
  ];
  fake.inject("write", () => json({ success: false, errors }, 400));
  await expect(setTexts(provider, API, ["x"])).rejects.toThrow("DNS Validation Error (1004), Bad (9007)");
});

test.each([
  ["it is told to", (fake) => () => fake.throttled(300)],
  [
    "the allowance is spent",
    () => (handle) => ({ ...handle(), headers: { ratelimit: '"default";r=0;t=300' } }),
  ],
])("holds its requests back when %s", async (_, answer) => {
  const { fake, open } = await start();
  const stop = new AbortController();
  fake.inject("zone", answer(fake));
  const reading = open({ timing: { ...QUICK, maxThrottleWait: 360_000 } }).read(stop.signal);
  await expect.poll(() => fake.requests.length).toBeGreaterThan(0);
  AbortSignal.timeout(50).onabort = () => stop.abort(new Error("still waiting"));
  await expect(reading).rejects.toThrow("still waiting");
  expect(fake.requests).toHaveLength(1);
});

test("sends only the token, whatever else the environment holds, and asks for one version of the API", async () => {
  vi.stubEnv("CLOUDFLARE_API_KEY", "stale");
  vi.stubEnv("CLOUDFLARE_EMAIL", "stale@example.com");
  onTestFinished(() => void vi.unstubAllEnvs());
  const { fake, provider } = await start();
  await provider.read(never);
  expect(JSON.stringify(fake.requests)).not.toContain("stale");
  expect(fake.requests[0].headers["api-version"]).toBe("2026-10-02");
});

test.each([
  ["a revocation", (provider) => provider.retryNow(), 0],
  ["a withdrawal, where an addition waits", () => {}, 10],
])("spends the last of its allowance on %s", async (_, prepare, remaining) => {
  const { fake, open } = await start();
  const provider = open({ timing: { ...QUICK, maxThrottleWait: 360_000 } });
  fake.inject("write", (handle) => ({
    ...handle(),
    headers: { ratelimit: `"default";r=${remaining};t=300` },
  }));
  await setTexts(provider, API, ["x"]);
  prepare(provider);
  await expect(provider.apply([create(REGISTRY, "y")], never, AbortSignal.timeout(20))).rejects.toThrow(
    Interrupted,
  );
  await setTexts(provider, API, []);
  expect(fake.dump()).toEqual([]);
});

test("works with a token that may not see the zone, and leaves nothing in a wrong one", async () => {
  const { fake, open } = await start();
  fake.inject("zone", "denied", { times: Infinity });
  const byId = { zone: undefined, zoneId: fake.zone.id };
  for (const registry of ["example.org", "com"]) {
    await expect(open({ ...byId, registry }).apply([create(`a.${registry}`, "x")], never)).rejects.toThrow(
      /zone_id/,
    );
  }
  expect(fake.dump()).toEqual([]);
  await setTexts(open(byId), API, ["x"]);
  expect(fake.values(API)).toEqual(['"x"']);
});

test.each(["never", "in answers", "in answers and filters"])(
  "publishes into an internationalised zone, with record names in Unicode %s",
  async (unicodeNames) => {
    const [zone, registry] = ["xn--bcher-kva.example", "xn--strae-oqa.xn--bcher-kva.example"];
    const { fake, open } = await start({ name: zone });
    fake.unicodeNames = unicodeNames;
    await publisher(open({ zone, registry }), registry).publish({ london1: { api: {}, web: {} } });
    const byId = publisher(open({ zone: undefined, zoneId: fake.zone.id, registry }), registry);
    expect(await byId.publish({ london1: { api: { active: false }, web: {} } })).toEqual([
      "withdraw london1/api (revoked)",
    ]);
    expect(["api", "web"].map((id) => fake.values(`${id}.capability.london1.${registry}`).length)).toEqual([
      0, 1,
    ]);
  },
);

test("tells a delegation from the zone's own name servers with a token that may not see the zone", async () => {
  const { fake, open } = await start();
  fake.inject("zone", "denied", { times: Infinity });
  const provider = open({ zone: undefined, zoneId: fake.zone.id, registry: "registry.sub.example.com" });
  for (const name of ["example.com", "sub.example.com"]) fake.put(name, "NS", ["ns.example.net"]);
  expect((await provider.read(never)).delegations).toEqual(["sub.example.com"]);
});

test("does not take the flattened CNAME at the top of a zone to be in the way", async () => {
  const { fake, open } = await start();
  fake.put("example.com", "CNAME", ["site.example.net"]);
  expect((await open({ registry: "example.com" }).read(never)).blocked).toEqual(new Map());
});

test("does not know the room under an account's quota", async () => {
  const { provider } = await start({ plan: "enterprise" });
  expect(await provider.room(never)).toBeUndefined();
});

/** One of the zone's name servers, which serves the zone as it was when it last caught up. */
async function nameServer(fake) {
  const { address, records, queries, close } = await startTxtServer();
  onTestFinished(close);
  fake.zone.nameServers.push(address);
  function catchUp() {
    records.clear();
    for (const { name } of fake.zone.records) records.set(name, fake.values(name).map(textOf));
  }
  catchUp();
  return { queries, catchUp };
}

test.each([
  ["a new record", API, [], ["x".repeat(840)]],
  ["a new wildcard", `*.${REGISTRY}`, [], ["none"]],
  ["an edit", API, ['"x"'], ["y"]],
  ["a withdrawal", API, ['"x"'], []],
])("is settled only when each name server shows %s", async (_, name, before, after) => {
  const { fake, provider } = await start();
  fake.put(name, "TXT", before);
  const servers = [await nameServer(fake), await nameServer(fake)];
  await setTexts(provider, name, after);
  const settled = vi.fn();
  const waiting = provider.settled(never).then(settled);
  for (const server of servers) {
    await expect.poll(() => server.queries.length, { interval: 5 }).toBeGreaterThan(2);
    expect(settled).not.toHaveBeenCalled();
    server.catchUp();
  }
  await waiting;
});

test("waits for an unanswered write only if a read shows that it was made", async () => {
  const { fake, provider } = await start();
  await nameServer(fake);
  const attempt = async (fault) => {
    fake.inject("write", fault);
    await expect(setTexts(provider, API, ["x"])).rejects.toThrow(Uncertain);
    await provider.read(never);
  };
  await attempt("dropped");
  await provider.settled(never);
  await attempt("dropped after the commit");
  await expect(provider.settled(AbortSignal.timeout(50))).rejects.toThrow(/timeout/);
});

test.each([
  ["a revocation", { active: false }],
  ["a new key", { publickey: newPublicKey() }],
])("a later run, which writes nothing, still waits for %s", async (_, api) => {
  const { fake, open } = await start();
  await publisher(open()).publish({ london1: { api: {} } });
  const server = await nameServer(fake);
  await publisher(open()).publish({ london1: { api } });
  const settled = vi.fn();
  const waiting = open()
    .settled(never, api.publickey ? [] : [API])
    .then(settled);
  await expect
    .poll(() => server.queries.filter(({ name }) => name === API).length, { interval: 5 })
    .toBeGreaterThan(4);
  expect(settled).not.toHaveBeenCalled();
  server.catchUp();
  await waiting;
});

test("a wait follows what another writer does meanwhile", async () => {
  const { fake, provider, open } = await start();
  const server = await nameServer(fake);
  await setTexts(provider, API, ["x"]);
  const waiting = provider.settled(never);
  await expect.poll(() => server.queries.length, { interval: 5 }).toBeGreaterThan(0);
  await setTexts(open(), API, ["y"]);
  server.catchUp();
  expect(await waiting).toBeUndefined();
});

test.each([
  [{ status: "pending" }, /"pending": its domain is not delegated/],
  [{ status: "moved" }, /"moved": its domain is not delegated/],
  [{ status: "initializing" }, /"initializing": its set-up/],
  [{ status: "deactivated" }, /"deactivated": it is not active/],
  [{ type: "partial" }, /"partial": another provider answers/],
  [{ type: "secondary" }, /"secondary": its records come from/],
])("finds fault with a zone that has become %o", async (change, fault) => {
  const { fake, provider, open } = await start();
  expect((await provider.read(never)).faults).toEqual([]);
  Object.assign(fake.zone, change);
  for (const each of [provider, open({ zoneId: fake.zone.id })]) {
    expect((await each.read(never)).faults).toEqual([expect.stringMatching(fault)]);
  }
});

test("a token that may not see the zone finds no fault, and does not ask on every read", async () => {
  const { fake, open } = await start();
  fake.zone.status = "pending";
  fake.inject("zone", "denied", { times: Infinity });
  const provider = open({ zoneId: fake.zone.id });
  for (let pass = 0; pass < 5; pass++) expect((await provider.read(never)).faults).toEqual([]);
  expect(fake.count("zone")).toBe(3);
});

test.each([
  ["additions", many(20)],
  ["revocations", many(10, { active: false })],
])("a token that may only read fails after three tries at %s", async (_, london1) => {
  const { fake, provider } = await start();
  await publisher(provider).publish({ london1: many(10) });
  const earlier = fake.count("write");
  fake.inject("write", "denied", { times: Infinity });
  expect((await publisher(provider).attempt({ london1 })).error).toMatch(/CLOUDFLARE_API_TOKEN/);
  expect(fake.count("write") - earlier).toBe(3);
});

test.each(["zone", "list", "write"])("outlasts a stray denial of a %s request", async (kind) => {
  const { fake, provider } = await start();
  fake.inject(kind, "denied");
  await setTexts(provider, API, ["x"]);
  expect(fake.values(API)).toEqual(['"x"']);
});

test.each([10502, 9109])("reports a lock-out with the code %i at once", async (code) => {
  const { fake, provider } = await start();
  fake.inject("zone", () => failure(429, code, "Too many authentication failures"), { times: Infinity });
  await expect(provider.read(never)).rejects.toThrow(
    /Too many authentication failures.*CLOUDFLARE_API_TOKEN/,
  );
  expect(fake.requests).toHaveLength(1);
});

test("passes on an unknown reason for throttling", async () => {
  const { fake, provider } = await start();
  fake.inject("zone", () => failure(429, 1234, "Account under review"), { times: Infinity });
  await expect(provider.read(never)).rejects.toThrow(/throttling.*Account under review/);
});
