import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { mayUseProxy } from "../../src/client/https.js";
import Regions from "../../src/client/index.js";
import { listenHttp } from "../../src/http/listen.js";
import { proxyFromEnvironment } from "../../src/input/proxy.js";
import { AUTHORITY, CALLER, capabilityClaims, regionClaims, signed, verdict } from "../support/callers.js";
import { startForwardProxy } from "../support/forward-proxy.js";
import { freePort } from "../support/process.js";

afterEach(() => vi.unstubAllEnvs());

const DOCUMENT = JSON.stringify({
  regions: [signed(regionClaims())],
  capabilities: [signed(capabilityClaims())],
});

async function httpRegistry(answer = (response) => response.end(DOCUMENT)) {
  const listener = await listenHttp({ host: "127.0.0.1", port: 0 }, (_, response) => answer(response));
  onTestFinished(() => listener.close());
  return listener.url;
}

async function verify(url, settings = {}) {
  const regions = Regions({
    whoami: { id: "london1", capability: "api", registry: url, privatekey: CALLER.privateKey },
    acceptable_registries: [{ url, publickey: AUTHORITY.publicKey, cache: 0, ...settings }],
  });
  return regions.verify(await regions.sign());
}

test("lookups follow the environment, unless the setting says otherwise", async () => {
  const [url, proxy, other] = [await httpRegistry(), await startForwardProxy(), await startForwardProxy()];
  vi.stubEnv("HTTP_PROXY", proxy.url.replace("//", "//me:p%40ss@"));
  await verify(url);
  await verify(url, { proxy: false });
  await verify(url, { proxy: other.url });
  vi.stubEnv("NO_PROXY", "127.0.0.1");
  await verify(url);
  const request = { method: "GET", url: `${url}/region/london1/capability/api` };
  expect(proxy.requests).toEqual([{ ...request, authorization: `Basic ${btoa("me:p@ss")}` }]);
  expect(other.requests).toEqual([request]);
});

test.each([
  ["404", (response) => response.writeHead(404).end(), "no entry"],
  ["too much", (response) => response.end(" ".repeat(300_000)), "limit of 256 KiB"],
])("through a proxy, an answer of %s means what it means without one", async (_, answer, message) => {
  const proxy = await startForwardProxy();
  await expect(verify(await httpRegistry(answer), { proxy: proxy.url })).rejects.toThrow(message);
});

test("the deadline covers a body that comes through a proxy", async () => {
  const [url, proxy] = [await httpRegistry((response) => response.write("{")), await startForwardProxy()];
  await expect(verify(url, { proxy: proxy.url, timeout: 100 })).rejects.toThrow("did not answer in time");
});

test.each([404, 407])(
  "a tunnel refused with %d is an outage, and the error holds no password",
  async (status) => {
    const proxy = await startForwardProxy();
    proxy.fault = status;
    vi.stubEnv("HTTPS_PROXY", proxy.url.replace("//", "//me:secret@"));
    const url = `https://127.0.0.1:${await freePort()}`;
    await expect(verify(url)).rejects.toMatchObject({
      code: "registry_unreachable",
      message: `cannot reach the registry ${url} through the proxy ${new URL(proxy.url).host}: the proxy answered ${status}`,
    });
  },
);

test("a proxy that never answers is given up on, and its connection closed", async () => {
  const proxy = await startForwardProxy();
  proxy.fault = "silent";
  const url = `https://127.0.0.1:${await freePort()}`;
  expect(await verdict(verify(url, { proxy: proxy.url, timeout: 200 }))).toBe("registry_unreachable");
  expect(proxy.requests).toHaveLength(1);
  await expect.poll(() => proxy.sockets.size).toBe(0);
});

test("plain HTTP never goes to a proxy on another machine", () => {
  const remote = new URL("http://proxy.example.com");
  expect([mayUseProxy("http://127.0.0.1", remote), mayUseProxy("https://127.0.0.1", remote)]).toEqual([
    false,
    true,
  ]);
});

test.each([
  ["http://127.0.0.1:1", "proxy.example.com:3128", "is on another machine"],
  [
    "https://127.0.0.1:1",
    "socks5://me:secret@127.0.0.1",
    /proxy is not the URL of an HTTP or HTTPS proxy; [^@]*$/,
  ],
  ["https://127.0.0.1:1", true, "must be text"],
  ["dns://registry.example.com", "127.0.0.1:3128", "does not apply to a DNS registry"],
])("for %s, the proxy %s is refused at once", (url, proxy, message) => {
  expect(() => Regions({ acceptable_registries: [{ url, publickey: AUTHORITY.publicKey, proxy }] })).toThrow(
    message,
  );
});

test.each([
  ["https://a.example.com", "", true],
  ["https://a.example.com", "*", false],
  ["https://a.example.com", "other.com, EXAMPLE.com", false],
  ["https://a.example.com", ".example.com", false],
  ["https://a.example.com.", "*.example.com", false],
  ["https://badexample.com", "example.com", true],
  ["https://a.example.com", "a.example.com:443", false],
  ["https://a.example.com:8443", "a.example.com:443", true],
  ["https://192.0.2.7", "192.0.2.0/24", false],
  ["https://192.0.2.7", "2.7,::/0", true],
  ["https://[::1]:8443", "0:0:0:0:0:0:0:1", false],
  ["https://[::1]:8443", "[::1]:8443", false],
  ["https://localhost", "", true],
])("%s with NO_PROXY=%s uses the proxy: %s", (url, NO_PROXY, expected) => {
  const env = { HTTPS_PROXY: "ignored:1", https_proxy: "proxy:3128", NO_PROXY };
  expect(proxyFromEnvironment(new URL(url), env)?.href).toBe(expected ? "http://proxy:3128/" : undefined);
});
