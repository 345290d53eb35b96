import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { beforeEach, describe, expect, test } from "vitest";
import { fingerprint, generateKeyPair } from "../../src/records/keys.js";
import { advance, CALLER, capabilityClaims, dnsRegistry, regionClaims, signed } from "../support/callers.js";
import { SECRET } from "../support/gateway.js";
import { API, bearer, DASHBOARD, outcome, STAFF, startSite } from "./site.js";

let registry;
let site;
beforeEach(async () => {
  registry = await dnsRegistry();
  registry.enrol("staff/k7f3q9");
  site = await startSite(registry);
});

const loginToken = (fields = {}, path = "/") =>
  signed(
    {
      regionlogin: registry.meta({ ...STAFF, audience: DASHBOARD, nonce: `${Math.random()}`, ...fields }),
      data: { path },
    },
    CALLER,
  );

const signIn = async () => (await site.login(loginToken())).headers.get("set-cookie").split(";")[0];

describe("a service", () => {
  test("is named in the answer's headers, whatever it claims in its own", async () => {
    const forwarded = {
      "x-forwarded-host": `${API}:443`,
      "x-forwarded-uri": `/a?signedObject=${registry.token()}`,
    };
    const { status, headers } = await site.ask("/_region/auth", { ...forwarded, "x-region": "forged" });
    const named = ["x-region", "x-region-capability", "x-region-registry"].map((name) => headers.get(name));
    expect([status, ...named]).toEqual([200, "london1", "api", registry.url]);
  });

  test("is refused if a header imitates an identity header, or could be hiding one", async () => {
    const headers = bearer(registry.token());
    for (const name of [
      "X.Region",
      "x_region",
      "X-Region.Capability",
      "x~region+registry",
      "X--Region",
      "XRegion",
      "X-Region-Assertion",
      "X_Region.Assertion",
    ]) {
      expect(await site.auth({ ...headers, [name]: "forged" }), name).toBe("403 not_allowed");
    }
    expect(await site.auth({ ...headers, "x-regional": "a", "x-region-name": "b" })).toBe("200");
    const filler = Object.fromEntries(Array.from({ length: 1100 }, (_, index) => [`y${index}`, "1"]));
    // Since 22.23.2 and 24.18.1, Node itself answers 431 to more than 1,000 headers.
    expect(await site.auth({ "x-forwarded-uri": "/", ...headers, ...filler, "x.region": "forged" })).toMatch(
      /^(403 not_allowed|431)$/,
    );
  });

  test("reaches an internationalised host, with its audience in either spelling", async () => {
    site.reload({ rules: [{ host: "Bücher.example", allow: "london1/api", audience: true }] });
    const to = (audience) => site.auth(bearer(registry.token({ audience }), "xn--bcher-kva.example"));
    expect([await to("bücher.example"), await to("xn--bcher-kva.example")]).toEqual(["200", "200"]);
    expect([await to("bucher.example"), await to("bücher.example/x")]).toEqual(
      Array(2).fill("401 token_audience"),
    );
  });

  test("may send its token in Region-Authorization, beside the application's own credentials", async () => {
    const own = { "x-forwarded-host": API, "region-authorization": `Bearer ${registry.token()}` };
    for (const authorization of ["Basic bWU6cGFzcw==", "Bearer of-the-application"]) {
      expect(await site.auth({ ...own, authorization })).toBe("200");
    }
  });

  test("gets 401, 403 or 503", async () => {
    expect(await site.auth({})).toBe("401 token_missing");
    expect(await site.auth(bearer(registry.forged()))).toBe("401 token_signature");
    expect(await site.auth(bearer(registry.token(STAFF), DASHBOARD))).toBe("401 token_audience");
    for (const host of [DASHBOARD, "other.example.com", "", `${API}, ${API}`]) {
      expect(await site.auth(bearer(registry.token(), host))).toBe("403 not_allowed");
    }
    expect(await site.auth({ ...bearer(registry.token()), "x-forwarded-uri": "" })).toBe("403 not_allowed");
    registry.server.fault = 2;
    advance(60_000);
    expect(await site.auth(bearer(registry.token()))).toBe("503 registry_unreachable");
  });

  test("can have a token verified", async () => {
    const token = registry.token({ audience: "billing" });
    const verify = (query, body = token) => site.ask(`/_region/verify${query}`, {}, body);
    expect(await (await verify("?audience=billing")).json()).toEqual({
      ok: true,
      region: "london1",
      capability: "api",
      registry: registry.url,
      body: { videoid: "abc" },
      fingerprint: expect.stringMatching(/^[0-9a-f]{16}$/),
    });
    expect(await outcome(verify("?audience=api"))).toBe("401 token_audience");
    expect(await outcome(verify("", "x".repeat(70_000)))).toBe("401 token_malformed");
    for (const query of ["?audience=", "?aud=api", "?audience=billing&audience=api"]) {
      expect(await outcome(verify(query))).toBe("400 invalid_value");
    }
  });

  test("uses a token once if the file says so, also across a reload", async () => {
    const headers = bearer(registry.token());
    site.reload({ replay_attack_mitigation: true });
    expect(await site.auth(headers)).toBe("200");
    site.reload({ replay_attack_mitigation: true, max_lifetime: 100_000 });
    expect(await site.auth(headers)).toBe("401 token_replayed");
  });
});

describe("a login token", () => {
  test("is traded once for a cookie", async () => {
    const token = loginToken({}, "/reports?week=3");
    const responses = await Promise.all([1, 2, 3].map(() => site.login(token)));
    expect((await Promise.all(responses.map(outcome))).sort()).toEqual([
      "303",
      "401 token_replayed",
      "401 token_replayed",
    ]);
    const { headers } = responses.find(({ status }) => status === 303);
    expect(headers.get("location")).toBe("/reports?week=3");
    expect(headers.get("set-cookie")).toMatch(
      /^__Host-region=[\w.-]+; Max-Age=28800; Path=\/; HttpOnly; Secure; SameSite=Lax$/,
    );
  });

  test("is no service token, and a service token is none", async () => {
    expect(await site.auth(bearer(loginToken(), DASHBOARD))).toBe("401 token_malformed");
    expect(await outcome(site.ask("/_region/verify", {}, loginToken()))).toBe("401 token_malformed");
    expect(await outcome(site.login(registry.token({ ...STAFF, audience: DASHBOARD })))).toBe(
      "401 token_malformed",
    );
  });

  test("must be fresh, for this host, from someone allowed there, and sent from the host's own page", async () => {
    expect(await outcome(site.login(loginToken({ expires: Date.now() - 31_000 })))).toBe("401 token_expired");
    expect(await outcome(site.login(loginToken({ expires: Date.now() + 3_600_000 })))).toBe(
      "401 token_lifetime",
    );
    expect(await outcome(site.login(loginToken({ audience: API })))).toBe("401 token_audience");
    expect(await outcome(site.login(loginToken({ audience: undefined })))).toBe("401 token_audience");
    expect(await outcome(site.login(loginToken({ id: "london1", capability: "api" })))).toBe(
      "403 not_allowed",
    );
    for (const origin of ["https://other.example.com", "null"]) {
      expect(await outcome(site.login(loginToken(), { origin }))).toBe("403 not_allowed");
    }
  });

  test.each([2100, 8000])("leads back to a link of %i characters", async (length) => {
    const path = "/a?b=".padEnd(length, "c");
    expect((await site.login(loginToken({}, path))).headers.get("location")).toBe(path);
  });

  test("leads nowhere but within the host", async () => {
    for (const path of [
      "https://other.example",
      "//other.example",
      "/\\other.example",
      "/\t/other.example",
      "/\r\nx: y",
      "/".padEnd(8001, "a"),
      7,
    ]) {
      expect((await site.login(loginToken({}, path))).headers.get("location")).toBe("/");
    }
  });
});

describe("the page that takes a link's token", () => {
  const confirmationOf = async (pending) =>
    /<form name="login"[^>]* hidden ([^>]*)>/.exec(await (await pending).text())[1];
  const html = { accept: "text/html" };

  test("submits it unasked only if the person opened the link themselves", async () => {
    const opened = (headers) => confirmationOf(site.ask("/_region/login", headers));
    expect(await opened({ "sec-fetch-site": "none" })).toBe("");
    for (const from of ["cross-site", "same-site", "same-origin"]) {
      expect(await opened({ "sec-fetch-site": from })).toBe("data-confirm");
    }
    expect(await opened({})).toBe("data-confirm");
    expect(await opened({ "sec-fetch-site": "none", "sec-purpose": "prefetch" })).toBe("data-confirm");
  });

  test("asks first if it is a refusal", async () => {
    const posted = (headers) => confirmationOf(site.login("", { ...html, ...headers }));
    expect(await posted({ origin: "https://other.example", "sec-fetch-site": "cross-site" })).toBe(
      "data-confirm",
    );
    expect(await posted({ origin: `https://${DASHBOARD}:8443`, "sec-fetch-site": "same-site" })).toBe(
      "data-confirm",
    );
    expect(await posted({ "sec-fetch-site": "same-origin" })).toBe('data-confirm="on-load"');
    const viaProxy = { ...html, "x-forwarded-uri": "/_region/login", "sec-fetch-site": "none" };
    expect(await confirmationOf(site.ask("/_region/refusal", viaProxy))).toBe("data-confirm");
  });
});

describe("a CORS preflight", () => {
  const preflight = {
    "x-forwarded-host": API,
    "x-forwarded-method": "OPTIONS",
    origin: "https://app.example.net",
    "access-control-request-method": "PUT",
  };
  const rules = [
    { host: API, allow: "london1/api", allow_preflight: true },
    { host: API, path: "/admin/", allow: [] },
  ];

  test("is refused by default, and passes with no identity where a rule allows it", async () => {
    expect(await site.auth(preflight)).toBe("401 token_missing");
    site.reload({ rules });
    const { status, headers } = await site.ask("/_region/auth", preflight);
    expect([status, headers.get("x-region"), headers.get("x-region-capability")]).toEqual([200, "", ""]);
    expect(site.lines.at(-1)).toMatchObject({ result: "allowed", via: "preflight", region: undefined });
  });

  test("does not use up the token in its URL", async () => {
    site.reload({ rules, replay_attack_mitigation: true });
    const target = { "x-forwarded-host": API, "x-forwarded-uri": `/a?signedObject=${registry.token()}` };
    expect([await site.auth({ ...preflight, ...target }), await site.auth(target)]).toEqual(["200", "200"]);
  });

  test("opens no other method, path or host", async () => {
    site.reload({ rules });
    for (const change of [
      { "x-forwarded-method": "GET" },
      { origin: "" },
      { "access-control-request-method": "" },
      { "x-http-method-override": "DELETE" },
      { "x.http.method.override": "DELETE" },
      { "x-forwarded-uri": "/a?_method=DELETE" },
      { "region-authorization": "Basic bWU6cGFzcw==" },
      { "x-forwarded-uri": "/admin/" },
      { "x-forwarded-uri": "/a/../admin/" },
      { "x-forwarded-uri": "/a%00" },
      { "x-forwarded-uri": `/${"a".repeat(7000)}//b/../%41;c` },
      { "x-forwarded-host": DASHBOARD },
    ]) {
      expect(await site.auth({ ...preflight, ...change }), JSON.stringify(change)).toBe("401 token_missing");
    }
  });
});

describe("a cookie", () => {
  let cookie;
  beforeEach(async () => {
    cookie = await signIn();
  });

  test("opens what the rules allow on its own host, beside the site's own cookies and tokens", async () => {
    expect(await site.auth({ cookie: `a=b; ${cookie}; c=d`, authorization: "Bearer of-the-dashboard" })).toBe(
      "200",
    );
    expect(await site.auth({ cookie, "x-forwarded-uri": "/admin/" })).toBe("403 not_allowed");
    expect(await site.auth({ cookie, "x-forwarded-host": API })).toBe("401 token_audience");
    expect(await site.auth({ cookie: `x${cookie}` })).toBe("401 token_missing");
  });

  test("gets its holder in although the link has a token that does not", async () => {
    const expired = registry.token({ ...STAFF, audience: DASHBOARD, expires: Date.now() - 120_000 });
    for (const token of [expired, registry.forged(), registry.token(), "a&signedObject=b"]) {
      expect(await site.auth({ cookie, "x-forwarded-uri": `/a?signedObject=${token}` })).toBe("200");
      expect(site.lines.at(-1)).toMatchObject({ via: "cookie", capability: "k7f3q9" });
    }
    expect(await site.auth({ cookie, "x-forwarded-uri": `/admin/?signedObject=${expired}` })).toBe(
      "403 not_allowed",
    );
    expect(await site.auth({ cookie: `${cookie}x`, ...bearer(registry.token(), DASHBOARD) })).toBe(
      "403 not_allowed",
    );
    registry.withdraw("staff/k7f3q9");
    advance(60_000);
    expect(await site.auth({ cookie, "x-forwarded-uri": `/a?signedObject=${expired}` })).toBe(
      "401 entry_not_found",
    );
  });

  test("outlasts a rotation of the secret, until the previous one is removed", async () => {
    const signedOut = await signIn();
    await site.ask("/_region/logout", { cookie: signedOut }, "");
    site.reload({ secret_file: ["new.secret", "old.secret"] });
    const newer = await signIn();
    const answers = () => Promise.all([cookie, newer, signedOut].map((each) => site.auth({ cookie: each })));
    expect(await answers()).toEqual(["200", "200", "401 token_expired"]);
    site.reload({ secret_file: "new.secret" });
    expect(await answers()).toEqual(["401 token_signature", "200", "401 token_signature"]);
  });

  test("is left out of the cookies that Traefik gives the service", async () => {
    const passedOn = async (sent) =>
      (await site.ask("/_region/traefik", { cookie: sent })).headers.get("cookie");
    expect(await passedOn(`${cookie}; a=b;x__Host-region=c; __Host-region-passkey=d`)).toBe(
      "a=b;x__Host-region=c",
    );
    expect(await passedOn(cookie)).toBeNull();
  });

  test("cannot be altered, and counts at replicas that share the secret", async () => {
    const [, payload] = cookie.split(/[=.]/);
    const altered = Buffer.from(
      Buffer.from(payload, "base64url").toString().replace("k7f3q9", "other"),
    ).toString("base64url");
    for (const forged of [
      cookie.replace(payload, altered),
      cookie.slice(0, -1),
      `${cookie}é`,
      cookie.split(".")[0],
    ]) {
      expect(await site.auth({ cookie: forged })).toBe("401 token_signature");
    }
    expect(await (await startSite(registry)).auth({ cookie })).toBe("200");
    expect(await (await startSite(registry, {}, `${SECRET}!`)).auth({ cookie })).toBe("401 token_signature");
  });

  const next = generateKeyPair("p256").publicKey;
  test.each([
    ["revocation", () => registry.withdraw("staff/k7f3q9"), "401 entry_not_found"],
    ["its region's revocation", () => registry.withdraw("staff"), "401 entry_not_found"],
    ["expiry", () => registry.enrol("staff/k7f3q9", { exp: Date.now() }), "401 entry_expired"],
    ["a replaced key", () => registry.enrol("staff/k7f3q9", { publickey: next }), "401 token_signature"],
    [
      "a second key",
      () => registry.enrol("staff/k7f3q9", { publickey: next, publickeys: [CALLER.publicKey] }),
      "200",
    ],
    ["an outage", () => Object.assign(registry.server, { fault: 2 }), "503 registry_unreachable"],
    ["the session's length", () => advance(8 * 3_600_000), "401 token_expired"],
    ["a shorter session", () => site.reload({ session: 30 }), "401 token_expired"],
    ["a new rule", () => site.reload({ rules: [] }), "403 not_allowed"],
  ])("after %s and the cache time", async (_, change, expected) => {
    expect(await site.auth({ cookie })).toBe("200");
    change();
    advance(60_000);
    expect(await site.auth({ cookie })).toBe(expected);
  });

  test("ends at logout, copies included, which neither a GET nor another site can cause", async () => {
    await site.ask("/_region/logout", { cookie });
    await site.ask("/_region/logout", { cookie, origin: "https://other.example.com" }, "");
    await site.ask("/_region/logout", { cookie, origin: "null", "sec-fetch-site": "same-site" }, "");
    expect(await site.auth({ cookie })).toBe("200");
    const ownPage = { cookie, origin: "null", "sec-fetch-site": "same-origin" };
    const { headers } = await site.ask("/_region/logout", ownPage, "");
    expect(headers.get("set-cookie")).toMatch(/^__Host-region=; Max-Age=0;/);
    expect(await site.auth({ cookie })).toBe("401 token_expired");
  });
});

test("each decision is logged and counted, without its token or cookie", async () => {
  const token = registry.token();
  const cookie = await signIn();
  await site.auth({ cookie, "x-forwarded-uri": "/admin/", "x-forwarded-for": "192.0.2.7" });
  await site.auth({ "x-forwarded-host": API, "x-forwarded-uri": `/videos?signedObject=${token}` });
  await site.auth({ "x-forwarded-uri": `/${token}` });
  expect(site.lines).toMatchObject([
    { action: "login", result: "allowed", region: "staff", capability: "k7f3q9", host: DASHBOARD },
    {
      action: "auth",
      result: "not_allowed",
      via: "cookie",
      capability: "k7f3q9",
      path: "/admin/",
      client: "192.0.2.7",
    },
    { action: "auth", result: "allowed", via: "token", capability: "api", path: "/videos" },
    { action: "auth", result: "token_missing" },
  ]);
  expect(site.lines.map((line) => line.fingerprint)).toEqual([
    ...Array(3).fill(fingerprint(CALLER.publicKey)),
    undefined,
  ]);
  expect(JSON.stringify(site.lines)).not.toContain("eyJ");
  expect(await (await site.ask("/metrics")).text()).toContain(
    'region_registry_gateway_decisions_total{action="auth",result="allowed"} 1',
  );
});

test("the metrics show an outage of the registry even while stale entries hide it", async () => {
  site.reload(registry.settings({ stale_if_error: 600 }));
  const metrics = async () => (await site.ask("/metrics")).text();
  const lookups = (result, count) =>
    `lookups_total{registry="${registry.url}",result="${result}"} ${count}\n`;
  await site.auth(bearer(registry.token()));
  expect(await metrics()).toContain(lookups("failed", 0));
  registry.server.fault = 2;
  advance(60_000);
  expect(await site.auth(bearer(registry.token()))).toBe("200");
  expect(await metrics()).toContain(lookups("answered", 1));
  expect(await metrics()).toContain(lookups("failed", 1));
  expect(await metrics()).toContain('decisions_total{action="auth",result="registry_unreachable"} 0');
});

test.each(["GET /readyz", "OPTIONS /healthz", "GET /metrics"])(
  "%s is answered without a Host",
  async (line) => {
    const socket = connect(Number(new URL(site.url).port), "127.0.0.1");
    socket.write(`${line} HTTP/1.0\r\n\r\n`);
    expect(await text(socket)).toMatch(/^HTTP\/1.1 200/);
  },
);

// The release before this one made the cookie, with SECRET, for the key in the fixture.
test("a cookie of an earlier release still opens", async () => {
  const { cookie, started, publickey } = JSON.parse(
    readFileSync("test/fixtures/gateway-v1/session.json", "utf8"),
  );
  advance(started - Date.now());
  const entries = [
    regionClaims({ id: "staff" }),
    capabilityClaims({ region_id: "staff", capability: "k7f3q9", publickey }),
  ];
  const [region, capability] = entries.map((claims) => [signed(claims)]);
  registry.server.records.set("_region.staff.registry.example.com", region);
  registry.server.records.set("k7f3q9.capability.staff.registry.example.com", capability);
  site.reload(registry.settings({ url: "dns://registry.example.com" }));
  expect(await site.auth({ cookie })).toBe("200");
});
