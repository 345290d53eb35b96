import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { request } from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, vi } from "vitest";
import Regions from "../../src/client/index.js";
import { generateKeyPair } from "../../src/records/keys.js";
import { CALLER } from "../support/callers.js";
import { selfSigned } from "../support/certificate.js";
import { runCommand } from "../support/command.js";
import { startGateway } from "../support/gateway.js";
import { freePort } from "../support/process.js";
import { EXAMPLES, example, PROXIES, untilListening } from "../support/proxies.js";
import { scratch } from "../support/scratch.js";
import { registryFolder, startServe } from "../support/serve.js";

export const REGISTRY = "dns://registry.example.com";
export const DASHBOARD = "dashboard.example.com";
export const API = "api.example.com";

const CACHE_MS = 1000;

export const tokenOf = (id, capability, audience = API) =>
  Regions({ whoami: { id, capability, registry: REGISTRY, privatekey: CALLER.privateKey } }).sign(
    {},
    { audience },
  );

export const bearer = async (...caller) => ({ authorization: `Bearer ${await tokenOf(...caller)}` });

export const shows = (page, words) => page.getByText(words).waitFor();

/** No resolver is in between, so only the cache time stands between a change and its effect. */
export async function afterCacheTime() {
  const end = Date.now() + CACHE_MS;
  await expect.poll(Date.now).toBeGreaterThan(end);
}

/** Runs Chromium for a file's tests. The result opens a page with cookies of its own. */
export function useBrowser() {
  let browser;
  beforeAll(async () => {
    const args = [
      "--host-resolver-rules=MAP *.example.com 127.0.0.1, MAP * ~NOTFOUND",
      "--disable-quic",
      "--no-proxy-server",
      // Chromium offers no passkeys on a page whose certificate error was only clicked through.
      "--ignore-certificate-errors",
    ];
    browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? "/usr/bin/chromium", args });
  });
  afterAll(() => browser?.close());
  return async (options = {}) => {
    const context = await browser.newContext(options);
    onTestFinished(() => context.close());
    return context.newPage();
  };
}

/** A service that records each request in `reached`, and echoes what it is sent after an upgrade. */
async function startService(name, reached, cleanUp) {
  function record({ method, url: path, headers }) {
    const identity = Object.entries(headers).filter(([header]) => /^x.region/.test(header));
    reached.push({ name, method, path, headers, identity: Object.fromEntries(identity) });
  }
  const server = createServer({ maxHeaderSize: 2 ** 16 }, (incoming, response) => {
    record(incoming);
    const { "x-region": region, "x-region-capability": capability } = incoming.headers;
    response.setHeader("content-type", "text/html");
    response.end(`<link rel="icon" href="data:,"><h1>${name} for ${region}/${capability}</h1>`);
  });
  server.maxHeadersCount = 0;
  server.on("upgrade", (incoming, socket) => {
    record(incoming);
    const { upgrade } = incoming.headers;
    socket.write(`HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: ${upgrade}\r\n\r\n`);
    socket.on("error", () => {}).once("data", (data) => socket.end(`echo of ${data}`));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  cleanUp(() => server.close().closeAllConnections());
  return `127.0.0.1:${server.address().port}`;
}

/** The result sends a path exactly as it is given, which `fetch` would not, and returns the status and body. */
function callerOf(port, ca) {
  return (host, path, headers = {}, { method = "GET", body = undefined } = {}) =>
    new Promise((resolve, reject) => {
      const options = { host: "127.0.0.1", port, servername: host, ca, path, method, agent: false };
      request({ ...options, headers: { host, ...headers } })
        .on("response", async (response) => resolve(`${response.statusCode} ${await text(response)}`))
        .on("upgrade", async (_response, socket) => {
          socket.write("ping");
          resolve(`101 ${(await once(socket, "data"))[0]}`);
          socket.destroy();
        })
        .on("error", reject)
        .end(body);
    });
}

/**
 * Runs `serve`, the gateway, a proxy and three services for a suite, set up from examples/gateway.
 * `moreSettings` is appended to gateway.yaml, which ends with its list of rules. `edits` changes the proxy's file.
 */
export function useDeployment(kind, registryYaml, moreSettings, { examples = EXAMPLES, edits = {} } = {}) {
  const cleanUps = [];
  const cleanUp = (action) => cleanUps.unshift(action);
  let addresses;
  let ca;

  async function startProxy(folder, changes, stopLater, flags = []) {
    const port = await freePort();
    const proxy = PROXIES[kind](folder, port, { ...edits, ...addresses, ...changes }, { examples, flags });
    stopLater(() => proxy.stop("SIGKILL"));
    await untilListening(proxy, port);
    const call = callerOf(port, ca);
    // Traefik listens before it has loaded its routes and certificate.
    await vi.waitFor(async () => expect(await call(DASHBOARD, "/_region/logout")).toMatch(/^200/), 30_000);
    return Object.assign(proxy, { port, call });
  }

  const site = {
    reached: [],
    call: (...args) => site.proxy.call(...args),
    async linkTo(url) {
      const identity = ["--as", "staff/k7f3q9", "--registry", REGISTRY, "--key", "staff.key"];
      const options = { cwd: site.folder, env: { XDG_CONFIG_HOME: site.folder } };
      return (await runCommand(["login", url, "--print", ...identity], options)).stdout.trim();
    },
    /** Signs a page in as staff/k7f3q9, and returns its cookie. */
    async signIn(page) {
      await page.goto(await site.linkTo(site.origin));
      await shows(page, "dashboard for staff/k7f3q9");
      const [{ name, value }] = await page.context().cookies();
      return `${name}=${value}`;
    },
    /** Starts a second proxy, with these changes to its configuration and Traefik's flags, for one test. */
    startProxy: (changes, flags = []) => startProxy(scratch(), changes, onTestFinished, flags),
  };

  beforeAll(async () => {
    const folder = registryFolder(
      registryYaml,
      { "staff.key": CALLER.privateKey, "keys/assertion.key": generateKeyPair("p256").privateKey },
      cleanUp,
    );
    writeFileSync(join(folder, "browser"), `#!/bin/sh\necho "$1" > ${folder}/opened\n`, { mode: 0o755 });
    const serve = await startServe(folder, { cleanUp });
    const settings = {
      ":4180": ":0",
      "cache: 60": `cache: ${CACHE_MS / 1000}\n    resolvers: ${serve.resolver}`,
    };
    writeFileSync(join(folder, "gateway.yaml"), example("gateway.yaml", settings, examples) + moreSettings);
    const gateway = await startGateway(folder, { cleanUp });
    const tls = await selfSigned(folder, DASHBOARD, API);
    ca = readFileSync(tls.cert);
    addresses = {
      "/etc/ssl/example.com.crt": tls.cert,
      "/etc/ssl/example.com.key": tls.key,
      "127.0.0.1:4180": new URL(gateway.url).host,
      "127.0.0.1:8000": await startService("dashboard", site.reached, cleanUp),
      "127.0.0.1:8001": await startService("prod", site.reached, cleanUp),
      "127.0.0.1:8002": await startService("staging", site.reached, cleanUp),
    };
    const proxy = await startProxy(folder, {}, cleanUp);
    const { port } = proxy;
    Object.assign(site, { folder, serve, gateway, tls, proxy, port, origin: `https://${DASHBOARD}:${port}` });
  });

  afterAll(async () => {
    for (const action of cleanUps) await action();
  });

  return site;
}
