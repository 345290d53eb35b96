import { once } from "node:events";
import { createServer } from "node:http";
import { createServer as createHttp2Server } from "node:http2";
import { createServer as createTcpServer } from "node:net";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import jwt from "jsonwebtoken";
import { describe, expect, onTestFinished, test } from "vitest";
import { CALLER } from "../support/callers.js";
import { codeBlocks } from "../support/markdown.js";
import { freePort, start } from "../support/process.js";
import { HARDENING, PROXIES, untilListening } from "../support/proxies.js";
import { registryYaml } from "../support/registry.js";
import { scratch } from "../support/scratch.js";
import { DESKTOP, inspect, PHONE } from "./gateway-browser.js";
import {
  API,
  bearer,
  DASHBOARD,
  REGISTRY,
  shows,
  tokenOf,
  useBrowser,
  useDeployment,
} from "./gateway-deployment.js";

const key = { publickey: CALLER.publicKey };
const REGISTRY_YAML = registryYaml({ staff: { k7f3q9: key }, prod: { api: key } });

const SETTINGS = `
  - { host: ${DASHBOARD}, path: /public.php, public: true }
  - { host: ${API}, path: /internal/videos, methods: [GET, POST], allow: prod/api }
assertion: { issuer: "https://${DASHBOARD}/_region", key_file: keys/assertion.key }
`;

const FORGED = {
  "x-region": "staging",
  "x-region-capability": "admin",
  "x-region-registry": "forged",
  "x-region-assertion": "eyJforged",
  "x-forwarded-for": "192.0.2.7",
  "x-forwarded-host": "forged.example",
  "x-forwarded-proto": "forged",
};

const BASIC = "Basic bWU6cGFzcw==";

/** A call with every header forged, and with credentials both for the gateway and for the application. */
const fullCall = async () => ({
  ...FORGED,
  host: `${DASHBOARD}:8443`,
  "region-authorization": `Bearer ${await tokenOf("staff", "k7f3q9")}`,
  authorization: BASIC,
  cookie: "__Host-region=old; a=b%20c; __Host-region-passkey=id; x__Host-region=d",
});

/** Checks the headers that a service got from {@link fullCall}, whether under HTTP's names or CGI's. */
function expectTrueHeaders(received) {
  const headers = Object.fromEntries(
    Object.entries(received).map(([name, value]) => [
      name.replace("HTTP_", "").replaceAll("_", "-").toLowerCase(),
      value,
    ]),
  );
  expect(headers).toMatchObject({
    "x-region": "staff",
    "x-region-capability": "k7f3q9",
    "x-region-registry": REGISTRY,
    "x-forwarded-for": "127.0.0.1",
    "x-forwarded-host": `${DASHBOARD}:8443`,
    "x-forwarded-proto": "https",
    authorization: BASIC,
    cookie: "a=b%20c; x__Host-region=d",
  });
  expect(jwt.decode(headers["x-region-assertion"])).toMatchObject({ sub: "staff/k7f3q9", aud: DASHBOARD });
  expect(headers).not.toHaveProperty("region-authorization");
}

async function listening(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return `127.0.0.1:${server.address().port}`;
}

/** Runs PHP, and returns the changes that point a proxy at it. Traefik has no FastCGI, so it gets PHP's own server. */
async function startPhp(kind) {
  const port = await freePort();
  const address = `127.0.0.1:${port}`;
  const script = "<?php echo json_encode($_SERVER);";
  const pool = `[global]\nerror_log = /dev/null\n[www]\nlisten = ${address}\npm = static\npm.max_children = 1\n`;
  const root = scratch({ "index.php": script, "public.php": script, "fpm.conf": pool });
  const php =
    kind === "Traefik"
      ? start("php", ["-n", "-S", address, "-t", root])
      : start("/usr/sbin/php-fpm8.2", [
          "-n",
          "--nodaemonize",
          "--allow-to-run-as-root",
          "-y",
          join(root, "fpm.conf"),
        ]);
  onTestFinished(() => php.stop());
  await untilListening(php, port);
  return kind === "Traefik"
    ? { "127.0.0.1:8000": address }
    : { "127.0.0.1:9000": address, "/var/www/dashboard": root };
}

const newPage = useBrowser();

describe.each(Object.keys(PROXIES))("applications behind %s, with hardening headers", (kind) => {
  const site = useDeployment(kind, REGISTRY_YAML, SETTINGS, { edits: HARDENING });
  const { call, reached } = site;

  test("an HTTP service gets the truth and its own credentials, and none of the gateway's", async () => {
    expect(await call(DASHBOARD, "/a%20b", await fullCall())).toMatch(/^200/);
    expectTrueHeaders(reached.at(-1).headers);
    expect(reached.at(-1).headers.host).toBe(`${DASHBOARD}:8443`);
  });

  test("so does PHP, which gets no identity on a public path", async () => {
    const proxy = await site.startProxy(await startPhp(kind));
    const variablesAt = async (path) =>
      JSON.parse((await proxy.call(DASHBOARD, path, await fullCall())).slice(4));
    expectTrueHeaders(await variablesAt("/index.php"));
    const names = Object.keys(await variablesAt("/public.php"));
    expect(names.filter((name) => /^HTTP.*REGION/.test(name))).toEqual([]);
    expect(await proxy.call(DASHBOARD, "/index.php", FORGED)).toMatch(/^401/);
  });

  test.each([
    ["__Host-region=s", undefined],
    ["__Host-region-passkey=p; __Host-region=s", undefined],
    ['a="b c"; __Host-region=s', 'a="b c"'],
    ["a=__Host-region=b;__Host-region=s;c=d", expect.stringMatching(/^a=__Host-region=b; ?c=d$/)],
    [["a=b", "__Host-region=s; c=d"], "a=b; c=d"],
    [`a=${"b".repeat(6000)}; __Host-region=s`, `a=${"b".repeat(6000)}`],
  ])("the service gets only its own cookies, case %#", async (cookie, expected) => {
    expect(await call(API, "/health", { cookie })).toMatch(/^200/);
    expect(reached.at(-1).headers.cookie).toEqual(expected);
  });

  test("public paths and methods are judged by what the service will see", async () => {
    const status = async (method, path, headers = {}) =>
      (await call(API, path, headers, { method })).slice(0, 3);
    expect(await status("GET", "/health", FORGED)).toBe("200");
    expect(reached.at(-1).identity).toEqual({});
    const api = await bearer("prod", "api");
    expect(await status("POST", "/internal/videos", api)).toBe("200");
    const before = reached.length;
    expect(await status("POST", "/health", { "x-forwarded-method": "GET" })).toBe("401");
    expect(await status("GET", "/health", { "x-original-url": "/internal/" })).toBe("401");
    expect(await status("DELETE", "/internal/videos", { ...api, "x-forwarded-method": "GET" })).toBe("403");
    expect(await status("POST", "/internal/videos?_method=DELETE", api)).toBe("403");
    expect(reached).toHaveLength(before);
    // A header that Connection hides from the gateway must not reach the service either.
    await status("POST", "/internal/videos", {
      ...api,
      "x-http-method": "DELETE",
      connection: "x-http-method",
    });
    expect(reached.at(-1).headers["x-http-method"]).toBeUndefined();
  });

  test("the keys of the assertion need no credentials", async () => {
    expect(await call(API, "/_region/jwks.json")).toMatch(/^200 \{"keys":\[\{/);
    expect(await call(API, "/_region/.well-known/openid-configuration")).toContain(
      `${DASHBOARD}/_region/jwks.json`,
    );
  });

  test("the command names the port that the browser used, and not the one that the proxy listens on", async () => {
    expect(await call(DASHBOARD, "/", { accept: "text/html" })).toContain(`login https://${DASHBOARD}/<`);
  });

  test("a link signs in, and both the gateway's form and the application's own sign out", async () => {
    const page = await newPage(PHONE);
    const { "content-security-policy": policy, "referrer-policy": referrer } = (
      await page.goto(site.origin)
    ).headers();
    expect([policy, referrer]).toEqual([expect.stringContaining("default-src 'self'"), "no-referrer"]);
    for (const isOwnForm of [false, true]) {
      const cookie = await site.signIn(page);
      if (isOwnForm)
        await page.setContent('<form method="post" action="/_region/logout"><button>Sign out</button>');
      else await page.goto(`${site.origin}/_region/logout`);
      await page.getByRole("button", { name: "Sign out" }).click();
      await shows(page, "still signed in to");
      expect(await call(DASHBOARD, "/", { cookie })).toMatch(/^401/);
    }
    await inspect(page, "signed-out");
  });

  test("a form on a sibling host, with its origin hidden, signs nobody out", async () => {
    const page = await newPage();
    const cookie = await site.signIn(page);
    await page.goto(`https://${API}:${site.port}/health`);
    await page.setContent(`<form method="post" action="${site.origin}/_region/logout"><button>Win</button>`);
    await page.getByRole("button").click();
    await shows(page, "Not allowed");
    expect(await call(DASHBOARD, "/", { cookie })).toMatch(/^200/);
  });
});

describe("nginx", () => {
  const site = useDeployment("nginx", REGISTRY_YAML, SETTINGS);
  const withLines = (lines) => site.startProxy({ "# Put any proxy_set_header here.": `${lines}\n#` });

  /** Each reads the variables of a request, as its protocol writes them. */
  const READERS = {
    scgi: (data) => data.toString("latin1").replace(/^\d+:/, "").split("\0"),
    uwsgi(data) {
      const fields = [];
      for (let at = 4; at < data.length; at += 2 + data.readUInt16LE(at)) {
        fields.push(data.toString("latin1", at + 2, at + 2 + data.readUInt16LE(at)));
      }
      return fields;
    },
  };

  test.each(Object.keys(READERS))("gives a service behind %s_pass the truth", async (protocol) => {
    const variables = {};
    const server = createTcpServer((socket) =>
      socket.once("data", (data) => {
        const fields = READERS[protocol](data);
        // A repeated variable would show as two values.
        for (let at = 0; at < fields.length; at += 2)
          variables[fields[at]] = (variables[fields[at]] ?? "") + fields[at + 1];
        socket.end("Status: 200 OK\r\n\r\n");
      }),
    );
    const includes = `include /etc/nginx/${protocol}_params; include snippets/region-${protocol}.conf;`;
    const proxy = await withLines(
      `location /app { ${includes} ${protocol}_pass ${await listening(server)}; }`,
    );
    expect(await proxy.call(DASHBOARD, "/app", await fullCall())).toMatch(/^200/);
    expectTrueHeaders(variables);
  });

  test("gives a service behind grpc_pass the truth", async () => {
    const server = createHttp2Server(({ headers }, response) => response.end(JSON.stringify(headers)));
    const proxy = await withLines(
      `location /app { include snippets/region-grpc.conf; grpc_pass ${await listening(server)}; }`,
    );
    expectTrueHeaders(JSON.parse((await proxy.call(DASHBOARD, "/app", await fullCall())).slice(4)));
  });

  test("can refuse forged headers outright, as the manual says", async () => {
    const proxy = await withLines(
      codeBlocks("docs/protect/nginx.md", "nginx").find((block) => block.includes("return 400")),
    );
    const staff = await bearer("staff", "k7f3q9");
    expect(await proxy.call(DASHBOARD, "/", staff)).toMatch(/^200/);
    for (const name of Object.keys(FORGED).filter((each) => each.startsWith("x-region"))) {
      expect(await proxy.call(DASHBOARD, "/", { ...staff, [name]: "0" })).toMatch(/^400/);
    }
  });

  test("takes an upload as large as its location allows, and starts without a warning", async () => {
    const server = createServer(async (request, response) =>
      response.end(`${(await buffer(request)).length}`),
    );
    const proxy = await withLines(
      `location /upload { client_max_body_size 50m; proxy_pass http://${await listening(server)}; }`,
    );
    const upload = { method: "POST", body: Buffer.alloc(2_000_000) };
    expect(await proxy.call(DASHBOARD, "/upload", await bearer("staff", "k7f3q9"), upload)).toBe(
      "200 2000000",
    );
    expect(proxy.stderr).toBe("");
  });

  test("keeps the status of a 401 or 403 that is not the gateway's", async () => {
    const server = createServer(({ url }, response) => response.writeHead(Number(url.slice(-3))).end());
    const proxy = await withLines(`proxy_intercept_errors on;
      location ~ /\\. { deny all; }
      location = /folder/ { alias ${scratch()}/; }
      location /own/ { proxy_pass http://${await listening(server)}; }`);
    const staff = await bearer("staff", "k7f3q9");
    const answers = ["/.git/config", "/folder/", "/own/403", "/own/401"].map((path) =>
      proxy.call(DASHBOARD, path, staff),
    );
    expect(await Promise.all(answers)).toEqual([
      ...Array(3).fill("403 403 Forbidden\n"),
      "401 401 Unauthorized\n",
    ]);
    expect(await proxy.call(DASHBOARD, "/")).toBe('401 {"ok":false,"code":"token_missing"}');
    expect(await proxy.call(DASHBOARD, "/_region/login", {}, { method: "POST", body: "token=a" })).toContain(
      "token_malformed",
    );
    expect(await proxy.call(DASHBOARD, "/_region/.well-known/openid-configuration")).toMatch(/^200/);
  });

  test.each([DESKTOP, PHONE])("shows a frame without a session how to sign in, case %#", async (device) => {
    const page = await newPage(device);
    await page.goto(`https://${API}:${site.port}/health`);
    await page.setContent(
      `<meta name="viewport" content="width=device-width"><iframe width="320" height="240" src="${site.origin}/panel?a=1">`,
    );
    const link = page.frameLocator("iframe").getByRole("link");
    await link.waitFor();
    await inspect(page, "frame");
    const [tab] = await Promise.all([page.context().waitForEvent("page"), link.click()]);
    await shows(tab, `login "${site.origin}/panel?a=1"`);
  });

  test("lets a person past a service worker, in both ways that the manual gives", async () => {
    const [guard] = codeBlocks("docs/protect/sign-in.md", "js");
    const worker = guard.replace(/\/\/ Answer .*/, 'event.respondWith(new Response("the shell"));');
    const proxy = await withLines(
      `location = /worker.js { types {} default_type text/javascript; alias ${scratch({ "worker.js": worker })}/worker.js; }`,
    );
    const origin = `https://${DASHBOARD}:${proxy.port}`;
    const page = await newPage();
    await page.goto(await site.linkTo(origin));
    await shows(page, "dashboard for");
    await page.evaluate(
      'navigator.serviceWorker.register("/worker.js").then(() => navigator.serviceWorker.ready).then(() => {})',
    );
    await page.goto(`${origin}/_region/logout`);
    await page.getByRole("button", { name: "Sign out" }).click();
    await shows(page, "still signed in to");
    await page.goto(origin);
    await shows(page, "the shell");
    await (await page.context().newCDPSession(page)).send("Page.reload", { ignoreCache: true });
    await shows(page, "region-registry login");
  });
});
