import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { CALLER } from "../support/callers.js";
import { freePort, runCli, start } from "../support/process.js";
import { PROXIES, untilListening } from "../support/proxies.js";
import { registryYaml } from "../support/registry.js";
import { replaceRegistry } from "../support/serve.js";
import {
  API,
  afterCacheTime,
  bearer,
  DASHBOARD,
  REGISTRY,
  shows,
  tokenOf,
  useBrowser,
  useDeployment,
} from "./gateway-deployment.js";

const key = { publickey: CALLER.publicKey };
const yaml = (leaver = {}) =>
  registryYaml({
    staff: { k7f3q9: key, leaver: { ...key, ...leaver } },
    prod: { api: key, batch: key },
    staging: { api: key },
  });

const MORE_RULES = `
  - { host: ${DASHBOARD}, path: /admin, allow: [] }
  - { host: ${API}, path: /internal/cors/, allow: prod/api, allow_preflight: true }
`;

const FORGED = { "x-region": "staging", "x-region-capability": "admin", "x-region-registry": "x" };
const TRUE_IDENTITY = {
  "x-region": "prod",
  "x-region-capability": "api",
  "x-region-registry": REGISTRY,
};

/** Prints the path as Python reads the request line. Flask's development server is built on this one. */
const PYTHON_SERVER = `
import sys, http.server
class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(self.path.encode())
http.server.HTTPServer(("127.0.0.1", int(sys.argv[1])), Handler).serve_forever()`;

const newPage = useBrowser();

describe.each(Object.keys(PROXIES))("behind %s", (kind) => {
  const site = useDeployment(kind, yaml(), MORE_RULES);
  const { call, reached, linkTo } = site;

  function login(name, url) {
    const env = {
      XDG_CONFIG_HOME: site.folder,
      BROWSER: join(site.folder, "browser"),
      XDG_CURRENT_DESKTOP: "X-Generic",
      DISPLAY: "",
      WAYLAND_DISPLAY: "",
    };
    return runCli(["login", url, "--as", `staff/${name}`, "--registry", REGISTRY, "--key", "staff.key"], {
      cwd: site.folder,
      env,
    });
  }

  async function signedIn() {
    const page = await newPage();
    return { page, cookie: await site.signIn(page) };
  }

  test("a staff member signs in, and revoking their entry shuts that browser out", async () => {
    const page = await newPage();
    expect((await page.goto(`${site.origin}/reports?week=3`)).status()).toBe(401);
    expect(await page.textContent("pre")).toBe(`region-registry login "${site.origin}/reports?week=3"`);

    await login("leaver", `${site.origin}/reports?week=3`);
    const opened = () =>
      existsSync(join(site.folder, "opened")) && readFileSync(join(site.folder, "opened"), "utf8");
    await expect.poll(opened).toMatch(/\n$/);
    await page.goto(opened().trim());
    await shows(page, "dashboard for staff/leaver");
    expect(page.url()).toBe(`${site.origin}/reports?week=3`);
    expect(await page.context().cookies()).toMatchObject([
      { domain: DASHBOARD, httpOnly: true, secure: true, sameSite: "Lax" },
    ]);
    expect(reached.at(-1).headers.referer ?? "").not.toContain("eyJ");

    replaceRegistry(site.folder, yaml({ active: false }));
    await expect.poll(() => site.serve.jwt("staff/leaver")).toBeUndefined();
    await afterCacheTime();
    expect((await page.reload()).status()).toBe(401);
    await shows(page, "The registry does not list you");
  });

  test("a link works once, and a new one works in the tab that refused it", async () => {
    const link = await linkTo(site.origin);
    const [first, second] = [await newPage(), await newPage()];
    await first.goto(link);
    await shows(first, "dashboard for");
    await second.goto(link);
    await shows(second, "That link has been used");
    expect(await second.context().cookies()).toEqual([]);
    await second.goto(await linkTo(site.origin));
    await shows(second, "dashboard for");
  });

  test("a link never leads off the site", async () => {
    const page = await newPage();
    await page.goto(await linkTo(`${site.origin}//${API}:${site.port}/`));
    await shows(page, "dashboard for");
    expect(page.url()).toBe(`${site.origin}/`);
  });

  test("a link that another page leads to signs nobody in unasked", async () => {
    const page = await newPage();
    await page.goto(`https://${API}:${site.port}/`);
    await page.evaluate((link) => location.assign(link), await linkTo(site.origin));
    await shows(page, "Go on only if you made this link yourself");
    expect(await page.context().cookies()).toEqual([]);
    await page.getByRole("button", { name: "Sign in" }).click();
    await shows(page, "dashboard for");
  });

  test("a form that another site posts signs nobody in unasked", async () => {
    const page = await newPage();
    await page.goto(
      `data:text/html,<form method="post" action="${encodeURIComponent(await linkTo(site.origin))}"><button>Win</button>`,
    );
    await page.getByRole("button").click();
    await shows(page, "Go on only if you made this link yourself");
    expect(await page.context().cookies()).toEqual([]);
  });

  test("a site that opened the tab loses its hold on it, so it cannot put a token there later", async () => {
    const opener = await newPage();
    await opener.goto(`https://${API}:${site.port}/`);
    const [tab] = await Promise.all([
      opener.context().waitForEvent("page"),
      opener.evaluate((url) => void Object.assign(window, { tab: open(url) }), site.origin),
    ]);
    await tab.waitForLoadState();
    expect(await opener.evaluate("tab.closed")).toBe(false);
    await tab.goto(`${site.origin}/_region/login#spoilt`);
    await shows(tab, "was not accepted");
    await expect.poll(() => opener.evaluate("tab.closed")).toBe(true);
  });

  test("signing in returns to a link of 8,000 characters", async () => {
    const page = await newPage();
    const url = site.origin + `/${"a".repeat(2100)}?b=`.padEnd(8000, "c");
    await page.goto(await linkTo(url));
    await shows(page, "dashboard for");
    expect(page.url()).toBe(url);
  });

  test("a cookie counts on its own host alone, and not after logout", async () => {
    const { page, cookie } = await signedIn();
    expect(await call(DASHBOARD, "/", { cookie })).toMatch(/^200/);
    for (const headers of [{ cookie }, { cookie, "x-forwarded-host": DASHBOARD }]) {
      expect(await call(API, "/internal/", headers)).toBe('401 {"ok":false,"code":"token_audience"}');
    }
    await page.goto(`${site.origin}/_region/logout`);
    await page.getByRole("button", { name: "Sign out" }).click();
    await shows(page, "Signed out");
    expect(await page.context().cookies()).toEqual([]);
    expect(await call(DASHBOARD, "/", { cookie })).toMatch(/^401/);
  });

  test("each caller reaches its own region's upstream, whatever headers it forges", async () => {
    expect(await call(API, `/internal/a?signedObject=${await tokenOf("staging", "api")}`)).toContain(
      "staging for staging/api",
    );
    // Traefik passes names with underscores on, so there the gateway refuses the request.
    const underscores = kind === "Traefik" ? {} : { x_region: "staging", "x-region_capability": "admin" };
    const forged = { ...FORGED, ...underscores };
    await call(API, "/internal/b", { ...(await bearer("prod", "api")), ...forged });
    expect(reached.at(-1)).toMatchObject({ name: "prod", path: "/internal/b" });
    expect(reached.at(-1).identity).toEqual({
      "x-region": "prod",
      "x-region-capability": "api",
      "x-region-registry": REGISTRY,
    });
  });

  test("no header or spelling of a path gets a refused request through", async () => {
    const before = reached.length;
    const ingest = await bearer("prod", "api");
    expect(await call(API, "/internal/", { "x-region": "prod", "x-region-capability": "api" })).toMatch(
      /^401/,
    );
    expect(await call(API, "/internal/", await bearer("prod", "api", "other"))).toMatch(/^401/);
    expect(await call(API, "/internal/", await bearer("prod", "batch"))).toBe(
      '403 {"ok":false,"code":"not_allowed"}',
    );
    expect(await call(DASHBOARD, "/internal/", { ...ingest, "x-forwarded-host": API })).toMatch(/^403/);
    expect(await call(DASHBOARD, "/internal/", { ...ingest, host: "other.example.com" })).not.toContain(
      "dashboard for",
    );
    for (const path of ["/x", "/internal/../x", "/internal/%2e%2e/x", "/internal/..%2fx", "/metrics"]) {
      expect(await call(API, path, { ...ingest, "x-forwarded-uri": "/internal/" })).toMatch(/^403/);
    }
    for (const path of ["/_region/auth", "/_region/traefik", "/_region/verify"]) {
      expect(await call(API, path, ingest)).toMatch(/^40[34]/);
    }
    expect(reached).toHaveLength(before);
  });

  test.each(["/x/../internal/", "//internal/"])(
    "%s is refused, or reaches the service as it was judged",
    async (path) => {
      const before = reached.length;
      const answer = await call(API, path, await bearer("prod", "api"));
      // Traefik normalises a path before either the gateway or the service sees it.
      expect(answer).toMatch(kind === "Traefik" ? /^200/ : /^403/);
      expect(reached.slice(before).map(({ path }) => path)).toEqual(kind === "Traefik" ? ["/internal/"] : []);
    },
  );

  test("no other spelling of an identity header reaches the service, and none can be removed", async () => {
    const ingest = await bearer("prod", "api");
    const filler = Object.fromEntries(Array.from({ length: 1100 }, (_, index) => [`x-g${index}`, "1"]));
    for (const headers of [
      { x_region: "staging" },
      { x_region: "staging", connection: "X_Region" },
      { "x.region": "staging" },
      { "X.Region.Capability": "admin" },
      { "x-region~registry": "x" },
      { ...filler, "x.region": "staging" },
      { connection: "X-Region, X-Region-Capability" },
    ]) {
      const before = reached.length;
      const answer = await call(API, "/internal/", { ...ingest, ...headers });
      const identities = reached.slice(before).map(({ identity }) => identity);
      expect(identities).toEqual(answer.startsWith("200") ? [TRUE_IDENTITY] : []);
    }
  });

  test("a WebSocket opens with the true identity, and no other upgrade passes", async () => {
    const handshake = { connection: "keep-alive, Upgrade, X-Region", upgrade: "WebSocket", ...FORGED };
    const ingest = await bearer("prod", "api");
    expect(await call(API, "/internal/socket", handshake)).toMatch(/^401/);
    expect(await call(API, "/internal/socket", { ...handshake, ...ingest })).toBe("101 echo of ping");
    expect(reached.at(-1).identity).toEqual(TRUE_IDENTITY);
    expect(await call(API, "/internal/", { ...handshake, ...ingest, upgrade: "h2c" })).toMatch(/^200/);
    expect(reached.at(-1).headers.upgrade).toBeUndefined();
    for (const upgrade of [["h2c", "websocket"], ["websocket", "h2c"], "websocket, h2c"]) {
      await call(API, "/internal/", { ...handshake, ...ingest, upgrade });
      expect(reached.at(-1).headers.upgrade).toBeOneOf([undefined, "websocket"]);
    }
  });

  test("a CORS preflight passes with no identity, and only where a rule allows it", async () => {
    const headers = { origin: "https://app.example.net", "access-control-request-method": "PUT", ...FORGED };
    expect(await call(API, "/internal/cors/a", headers, { method: "OPTIONS" })).toMatch(/^200/);
    expect(reached.at(-1)).toMatchObject({ name: "prod", path: "/internal/cors/a" });
    expect(reached.at(-1).identity).toEqual({});
    expect(await call(API, "/internal/a", headers, { method: "OPTIONS" })).toMatch(/^401/);
    const upgrade = { ...headers, connection: "upgrade", upgrade: "websocket" };
    // Traefik hides Upgrade from the gateway, so its configuration makes this an ordinary preflight.
    expect(await call(API, "/internal/cors/a", upgrade, { method: "OPTIONS" })).toMatch(
      kind === "Traefik" ? /^200/ : /^401/,
    );
    expect(reached.at(-1).headers.upgrade).toBeUndefined();
    expect(await call(API, "/internal/cors/a", { ...headers, "x-forwarded-method": "OPTIONS" })).toMatch(
      /^401/,
    );
  });

  test("a raw byte that Python takes for white space does not get round a rule", async () => {
    const port = await freePort();
    const python = start("python3", ["-c", PYTHON_SERVER, `${port}`]);
    onTestFinished(() => python.stop("SIGKILL"));
    await untilListening(python, port);
    const proxy = await site.startProxy({ "127.0.0.1:8000": `127.0.0.1:${port}` });
    const staff = await bearer("staff", "k7f3q9");
    expect(await proxy.call(DASHBOARD, "/reports", staff)).toBe("200 /reports");
    for (const path of ["/admin\xa0", "/admin\x85", "/admin\xa0\x85"]) {
      expect(await proxy.call(DASHBOARD, path, staff)).toMatch(/^403/);
    }
  });

  test("behind a trusted load balancer, a caller still cannot choose the host or their address", async () => {
    const gateway = new URL(site.gateway.url).host;
    const trust = "trusted_proxies 127.0.0.0/8";
    const caddy = {
      [`@session ${gateway}`]: `@session ${gateway} {\n${trust}\n}`,
      "uri /_region/auth": `uri /_region/auth\n${trust}`,
    };
    const traefik = ["--entryPoints.websecure.forwardedHeaders.trustedIPs=127.0.0.0/8"];
    const proxy = await site.startProxy(caddy, traefik);
    const forged = {
      "x-forwarded-host": API,
      "x-forwarded-for": "192.0.2.7",
      "x-forwarded-uri": "/forged",
      "x-forwarded-method": "OPTIONS",
    };
    const ingest = await bearer("prod", "api");
    expect(await proxy.call(DASHBOARD, "/internal/trusted", { ...ingest, ...forged })).toMatch(/^403/);
    await expect
      .poll(() => site.gateway.logs().at(-1))
      .toMatchObject({
        host: DASHBOARD,
        path: "/internal/trusted",
        method: "GET",
        client: expect.stringMatching(/(^|, )127\.0\.0\.1$/),
      });
    // Traefik keeps the header on the way to the sign-in page, where it can only name another host to sign in to.
    const host = kind === "Traefik" ? API : DASHBOARD;
    expect(await proxy.call(DASHBOARD, "/_region/login", forged)).toContain(`login https://${host}`);
  });

  test("a request with a body is judged like any other", async () => {
    const post = async (capability) =>
      call(API, "/internal/", await bearer("prod", capability), { method: "POST", body: "a body" });
    expect(await post("api")).toMatch(/^200/);
    expect(await post("batch")).toBe('403 {"ok":false,"code":"not_allowed"}');
  });

  test("no token reaches a log", async () => {
    await signedIn();
    await call(API, `/internal/last?signedObject=${await tokenOf("prod", "api")}`);
    const ownLog = () =>
      kind === "nginx" ? readFileSync(join(site.folder, "region.log"), "utf8") : site.gateway.stderr;
    await expect.poll(ownLog).toContain("/internal/last");
    expect(ownLog() + site.proxy.stdout + site.proxy.stderr + site.gateway.stderr).not.toContain("eyJ");
  });

  test("an outage of the registry, or of the gateway, lets nobody in", async () => {
    const { page, cookie } = await signedIn();
    await site.serve.stop();
    await afterCacheTime();
    const before = reached.length;
    expect((await page.reload()).status()).toBe(503);
    await page.goto(await linkTo(site.origin));
    await shows(page, "cannot be checked just now");
    expect(await call(API, "/internal/", await bearer("prod", "api"))).toBe(
      '503 {"ok":false,"code":"registry_unreachable"}',
    );
    await site.gateway.stop();
    expect(await call(DASHBOARD, "/", { cookie })).toMatch(kind === "Traefik" ? /^500/ : /^502/);
    expect(reached).toHaveLength(before);
  });
});
