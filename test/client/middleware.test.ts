import { text } from "node:stream/consumers";
import express from "express";
import { beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import Regions from "../../src/client/index.js";
import { listenHttp } from "../../src/http/listen.js";
import { CALLER, dnsRegistry, signed, verdict } from "../support/callers.js";

let registry;
beforeEach(async () => {
  registry = await dnsRegistry();
});

async function over(handler) {
  const listener = await listenHttp({ host: "127.0.0.1", port: 0 }, handler);
  onTestFinished(() => listener.close());
  return (query, init) => fetch(`${listener.url}/${query}`, init);
}

const reply = (request, response) => response.end(JSON.stringify(request.verified));

const STACKS = {
  express: (regions, options) => over(express().use(express.json(), regions.middleware(options), reply)),
  "express with a text parser": (regions, options) =>
    over(express().use(express.text({ limit: "1mb" }), regions.middleware(options), reply)),
  "node:http": (regions, options) => {
    const middleware = regions.middleware(options);
    return over((request, response) => middleware(request, response, () => reply(request, response)));
  },
  fetch: (regions, options) => async (query, init) => {
    const verified = await regions.authenticate(new Request(`http://localhost/${query}`, init), options);
    return verified instanceof Response ? verified : Response.json(verified);
  },
};

describe.each(Object.entries(STACKS))("%s", (_, stack) => {
  const protectedEndpoint = (options = {}) =>
    stack(Regions(registry.settings({ cache: 0 })), { allow: ["*/api"], ...options });

  test("takes the token from the query, the header or the body", async () => {
    const call = await protectedEndpoint();
    const token = registry.token();
    for (const response of [
      await call(`?a=1&signedObject=${token}`, { headers: { authorization: "Bearer of another system" } }),
      await call("", { headers: { "region-authorization": `Bearer ${token}`, authorization: "Bearer own" } }),
      await call("", { headers: { authorization: `bearer ${token}` } }),
      await call("", { method: "POST", body: `${token}\n` }),
      await call("", { method: "POST", body: JSON.stringify(token) }),
    ]) {
      expect(await response.json()).toMatchObject({ ok: true, capability: "api", body: { videoid: "abc" } });
    }
  });

  test.each([
    ["throws", () => JSON.parse("the log is down")],
    ["rejects", () => Promise.reject(new Error("the log is down"))],
    ["hangs", () => new Promise(() => {})],
  ])("refuses as usual when onRefusal %s", async (_, onRefusal) => {
    const response = await (await protectedEndpoint({ onRefusal }))("");
    expect([response.status, await response.json()]).toEqual([401, { ok: false, code: "token_missing" }]);
  });

  test("answers 500 when clientAddress rejects", async () => {
    const call = await protectedEndpoint({ clientAddress: () => Promise.reject(new Error("no address")) });
    expect((await call(`?signedObject=${registry.token()}`)).status).toBe(500);
  });

  test("answers 401, 403 or 503 with the code alone, and tells the service why", async () => {
    const reasons = [];
    const call = await protectedEndpoint({ onRefusal: (error) => reasons.push(error.message) });
    const answer = async (...request) => {
      const response = await call(...request);
      return [response.status, await response.json(), response.headers.get("www-authenticate")];
    };
    const invalid = (code) => [401, { ok: false, code }, 'Bearer error="invalid_token"'];
    const query = `?signedObject=${registry.token()}`;
    registry.enrol("london1/api2");
    expect(await answer("")).toEqual([401, { ok: false, code: "token_missing" }, "Bearer"]);
    expect(await answer(`?signedObject=${registry.forged({ capability: "api2" })}`)).toEqual(
      invalid("token_signature"),
    );
    expect(await answer(`${query}&signedObject=x`)).toEqual(invalid("token_malformed"));
    expect(await answer("", { method: "POST", body: "x".repeat(70_000) })).toEqual(
      invalid("token_malformed"),
    );
    expect(await answer(`?signedObject=${registry.token({ capability: "api2" })}`)).toEqual([
      403,
      { ok: false, code: "not_allowed" },
      null,
    ]);
    registry.server.fault = 2;
    expect(await answer(query)).toEqual([503, { ok: false, code: "registry_unreachable" }, null]);
    expect(reasons.at(-1)).toContain("SERVFAIL");
  });
});

describe("one request is one use of a token", () => {
  const once = (others = {}) => Regions(registry.settings({}, { replay_attack_mitigation: true, ...others }));
  const [broad, narrow] = [{ allow: ["london1/*"] }, { allow: ["london1/api"] }];
  const inHeader = (token) => ({ headers: { authorization: `Bearer ${token}` } });
  const inBody = (body) => ({ method: "POST", body });
  const codeOf = async (response) => (await response.json()).code ?? "ok";

  test.each([
    ["a header", inHeader],
    ["the body", inBody],
  ])("a second middleware applies its own rules to a token in %s", async (_, carrying) => {
    registry.enrol("london1/billing");
    const call = await over(express().use(once().middleware(broad), once().middleware(narrow), reply));
    const token = registry.token();
    expect(await codeOf(await call("", carrying(token)))).toBe("ok");
    expect(await codeOf(await call("", carrying(token)))).toBe("token_replayed");
    expect(await codeOf(await call("", carrying(registry.token({ capability: "billing" }))))).toBe(
      "not_allowed",
    );
  });

  test("checks of one Request may overlap, or follow the reading of its body, and ask a store once", async () => {
    const claim = vi.fn(async () => true);
    const regions = once({ replay_attack_mitigation: { claim } });
    const request = new Request("http://localhost/", inBody(registry.token()));
    const check = () => regions.authenticate(request, narrow);
    expect(await Promise.all([check(), check()])).toMatchObject([{ ok: true }, { ok: true }]);
    await request.text();
    expect(await check()).toMatchObject({ ok: true, capability: "api" });
    expect(claim).toHaveBeenCalledOnce();
  });

  test("a replay stays one at a second check, and another store has its own say", async () => {
    const token = registry.token();
    const [first, second] = [once(), once({ max_lifetime: 200_000 })];
    await second.verify(token);
    const request = new Request("http://localhost/", inHeader(token));
    expect(await first.authenticate(request, broad)).toMatchObject({ capability: "api" });
    expect(await codeOf(await second.authenticate(request, broad))).toBe("token_replayed");
    expect(await codeOf(await second.authenticate(request, broad))).toBe("token_replayed");
  });
});

describe("a body that held the token can still be read", () => {
  const options = { allow: ["london1/api"] };
  const inPieces = (token) =>
    ReadableStream.from(token.match(/.{1,9000}/g).map((piece) => Buffer.from(piece)));
  const large = () => signed({ regionmeta: registry.meta(), data: "x".repeat(45_000) }, CALLER);

  test.each([
    ["a parser", express.text(), (request) => request.body],
    ["iteration", (_request, _response, next) => next(), text],
    ["iteration after a wait", (_request, _response, next) => setImmediate(next), text],
  ])("by %s", async (_, between, read) => {
    const guard = Regions(registry.settings()).middleware(options);
    const call = await over(
      express().use(guard, between, guard, async (request, response) => response.end(await read(request))),
    );
    const headers = { "content-type": "text/plain" };
    for (const token of [registry.token(), large()]) {
      for (const body of [token, inPieces(token)]) {
        expect(await (await call("", { method: "POST", headers, body, duplex: "half" })).text()).toBe(token);
      }
    }
  });

  test("from a Request", async () => {
    const token = large();
    const request = new Request("http://localhost/", {
      method: "POST",
      body: inPieces(token),
      duplex: "half",
    });
    expect(await Regions(registry.settings()).authenticate(request, options)).toMatchObject({
      capability: "api",
    });
    expect(await request.text()).toBe(token);
  });
});

describe("a flood of made-up names from one address leaves the lookups of another", () => {
  /** Calls the middleware as a server would, with only the parts of a request that it reads. */
  const viaMiddleware = (requestFrom, options) => (regions) => {
    const middleware = regions.middleware({ allow: ["*/*"], ...options });
    return (token, address) =>
      new Promise((resolve) => {
        const request = { url: `/?signedObject=${token}`, headers: {}, complete: true, resume() {} };
        const response = { writeHead: (status) => ({ end: () => resolve(status === 503) }) };
        middleware({ ...request, ...requestFrom(address) }, response, () => resolve(false));
      });
  };
  const loadBalancer = { remoteAddress: "127.0.0.1" };

  test.each([
    ["the socket's peer", viaMiddleware((remoteAddress) => ({ socket: { remoteAddress } }))],
    ["Express's request.ip", viaMiddleware((ip) => ({ ip, socket: loadBalancer }))],
    [
      "a function",
      viaMiddleware((peer) => ({ headers: { peer }, socket: loadBalancer }), {
        clientAddress: ({ headers }) => headers.peer,
      }),
    ],
    [
      "the option of authenticate",
      (regions) => async (token, clientAddress) =>
        (await statusOf(regions, token, { allow: ["*/*"], clientAddress })) === 503,
    ],
    [
      "the option of verify",
      (regions) => async (token, clientAddress) =>
        (await verdict(regions.verify(token, { clientAddress }))) === "registry_unreachable",
    ],
  ])("told apart by %s", async (_, connect) => {
    vi.useFakeTimers({ toFake: ["performance"] });
    onTestFinished(() => vi.useRealTimers());
    // Names that are too long for DNS are misses that need no query, which keeps this test quick.
    const long = "x".repeat(60);
    registry = await dnsRegistry(onTestFinished, `${long}.${long}.example.com`);
    const isTurnedAway = connect(Regions(registry.settings()));
    const madeUp = (index) =>
      isTurnedAway(registry.forged({ id: long, capability: long + index }), "192.0.2.1");
    for (let index = 0; index < 500; index++) await madeUp(index);
    expect([await madeUp(500), await isTurnedAway(registry.token(), "192.0.2.2")]).toEqual([true, false]);
  });
});

const statusOf = async (regions, token, options) =>
  (await regions.authenticate(new Request(`http://localhost/?signedObject=${token}`), options)).status ?? 200;

test.each([
  ["london1/api", 200],
  ["london*/a*", 200],
  ["london/api", 403],
  ["london1/ap", 403],
  ["ondon1/api", 403],
  ["London1/api", 403],
])("the pattern %s gives london1/api %d", async (pattern, status) => {
  expect(await statusOf(Regions(registry.settings()), registry.token(), { allow: [pattern] })).toBe(status);
});

test("patterns can mean one registry, and a refused token is not used up", async () => {
  const partner = await dnsRegistry();
  const regions = Regions({
    acceptable_registries: [registry.accepted(), partner.accepted()],
    replay_attack_mitigation: true,
  });
  const token = partner.token();
  expect(await statusOf(regions, token, { allow: ["*/*"], registry: registry.url })).toBe(403);
  expect(await statusOf(regions, token, { allow: ["*/*"], registry: partner.url })).toBe(200);
});

test.each([
  [{}, "allow is missing"],
  [{ allow: ["*/*"], clientAddress: 1 }, "clientAddress must be text"],
  [{ allow: ["api"] }, "is not a REGION/CAPABILITY pattern"],
  [{ allow: ["london1/.*"] }, "is not a REGION/CAPABILITY pattern"],
  [{ allow: ["*/*"], registry: "dns://other.example.com" }, "is not an acceptable one"],
])("refuses the options %j at once", (options, message) => {
  expect(() => Regions(registry.settings()).middleware(options)).toThrow(message);
});
