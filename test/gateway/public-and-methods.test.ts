import { beforeEach, describe, expect, test } from "vitest";
import { dnsRegistry } from "../support/callers.js";
import { API, bearer, STAFF, startSite } from "./site.js";

const RULES = [
  { path: "/", allow: ["london1/api", "staff/*"] },
  { path: "/health", public: true },
  { path: "/health/details", allow: "london1/api" },
  { path: "/hooks/", methods: "post", public: true },
  { path: "/videos", methods: ["GET", "HEAD", "POST"], allow: ["london1/api", "staff/*"] },
  { path: "/videos", methods: "DELETE", allow: "london1/api", allow_preflight: true },
].map((rule) => ({ host: API, ...rule }));

let site;
let service;
let person;
beforeEach(async () => {
  const registry = await dnsRegistry();
  registry.enrol("staff/k7f3q9");
  site = await startSite(registry, { rules: RULES });
  [service, person] = [bearer(registry.token()), bearer(registry.token(STAFF))];
});

async function ask(line, headers = {}) {
  const [method, uri] = line.split(" ");
  const forwarded = { "x-forwarded-host": API, "x-forwarded-method": method, "x-forwarded-uri": uri };
  const response = await site.ask("/_region/auth", { ...forwarded, ...headers });
  return `${response.status} ${response.headers.get("x-region") ?? ""}`.trim();
}

describe("a public path", () => {
  test("is open to everyone, and names nobody", async () => {
    for (const headers of [{}, service, bearer("nonsense"), { cookie: "__Host-region=old" }]) {
      expect(await ask("GET /health?a=b", headers)).toBe("200");
    }
    expect(site.lines.at(-1)).toMatchObject({ result: "allowed", via: "public", region: undefined });
    expect(await ask("GET /health", { "x.region": "london1" })).toBe("403");
  });

  test.each([
    "/health/../x",
    "/x/../health",
    "/health/%2e%2e/x",
    "/health/DETAILS",
    "/health/details;a",
    "/healthy",
  ])("does not include %s, which needs a caller", async (path) =>
    expect([await ask(`GET ${path}`), await ask(`GET ${path}`, service)]).toEqual(["401", "200 london1"]),
  );

  test.each(["X-Original-URL", "X-Rewrite-URL", "X_Original.Url"])(
    "is closed to a request with %s",
    async (name) => {
      const elsewhere = { [name]: "/health/details" };
      expect(await ask("GET /health", elsewhere)).toBe("401");
      expect(await ask("GET /health", { ...elsewhere, ...person })).toBe("403");
    },
  );

  test("may be so for some methods alone", async () => {
    const answers = [
      ask("POST /hooks/a"),
      ask("GET /hooks/a"),
      ask("POST /hooks/a?_method=PUT"),
      ask(" /hooks/a"),
    ];
    expect(await Promise.all(answers)).toEqual(["200", "401", "401", "401"]);
  });
});

describe("methods", () => {
  test("choose between the rules of a path, and never fall back to a shorter one", async () => {
    const answers = (caller) =>
      Promise.all(["GET", "DELETE", "PUT", "get"].map((each) => ask(`${each} /videos/3`, caller)));
    expect(await answers(service)).toEqual(["200 london1", "200 london1", "403", "403"]);
    expect(await answers(person)).toEqual(["200 staff", "403", "403", "403"]);
  });

  test.each([
    ["", { "x-http-method-override": "DELETE" }],
    ["", { "x-http-method": "delete" }],
    ["", { x_method_override: "GET, DELETE" }],
    ["?_method=DELETE", {}],
    ["?_method=GET&_method=delete", {}],
    ["?%5F%6Dethod=%44ELETE", {}],
    ["?a=b;_METHOD=DELETE", {}],
    ["?.method=DELETE", {}],
    ["?_method[]=DELETE", {}],
  ])("count both ways for POST /videos%s with %j", async (query, headers) => {
    expect(await ask(`POST /videos${query}`, { ...person, ...headers })).toBe("403");
    expect(await ask(`POST /videos${query}`, { ...service, ...headers })).toBe("200 london1");
    expect(await ask(`PUT /videos${query}`, { ...service, ...headers })).toBe("403");
  });

  test("ignore parameters that only look like an override", async () => {
    expect(await ask("POST /videos?method=card&payment_method=card&_methods=a&_method=", person)).toBe(
      "200 staff",
    );
  });

  test("fail closed if the proxy sends none, but only where a rule lists some", async () => {
    expect([await ask(" /videos", service), await ask(" /other", service)]).toEqual(["403", "200 london1"]);
    expect(site.lines.at(-2).msg).toContain("the proxy sent no X-Forwarded-Method");
  });

  test("judge a preflight by the one that it asks about", async () => {
    const preflight = (method, path) =>
      ask(`OPTIONS ${path}`, { origin: "https://app.example.net", "access-control-request-method": method });
    expect([await preflight("DELETE", "/videos"), await preflight("POST", "/hooks/a")]).toEqual([
      "200",
      "200",
    ]);
    expect([await preflight("GET", "/videos"), await preflight("PUT", "/hooks/a")]).toEqual(["401", "401"]);
  });
});
