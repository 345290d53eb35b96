import { expect, onTestFinished, test } from "vitest";
import { codeBlocks } from "../support/markdown.js";
import { dig, startNameserver } from "../support/nameservers.js";
import { freePort, runCli, start } from "../support/process.js";
import { NAME, registryYaml } from "../support/registry.js";
import { scratch } from "../support/scratch.js";
import { lookups, registryFolder, replaceRegistry, startServe } from "../support/serve.js";

const NAMESERVERS = [{ name: `ns1.${NAME}`, addresses: ["127.0.0.1"] }];
const TTL = 2;
/** CoreDNS keeps every answer for at least this many seconds. */
const COREDNS_MIN_TTL = 5;
const yaml = (api) => registryYaml({ r: { api, web: {} } }, { ttl: TTL, nameservers: NAMESERVERS });
const advice = (language) => codeBlocks("docs/background/security.md", language)[0];

const unbound = ({ port }, settings) =>
  startNameserver("Unbound", `stub-zone:\n  name: ${NAME}\n  stub-addr: 127.0.0.1@${port}\n${settings}`);

/** A CoreDNS that serves stale answers, except as `blocks` say. Its upstream resolver is our server. */
async function coreDns({ resolver }, blocks) {
  const port = await freePort();
  const Corefile = `.:53 {\n  forward . /etc/resolv.conf\n  cache {\n    serve_stale\n  }\n}\n${blocks}`
    .replaceAll(":53 {", `:${port} {\n  bind 127.0.0.1`)
    .replaceAll("/etc/resolv.conf", resolver);
  const running = start("coredns", [], { cwd: scratch({ Corefile }) });
  onTestFinished(() => running.stop("SIGKILL"));
  return { port, ...lookups(`127.0.0.1:${port}`) };
}

test("resolvers that keep old answers give out a revoked entry, and with the manual's settings they do not", async () => {
  const folder = registryFolder(yaml({}));
  const serve = await startServe(folder);
  const [stale, raised] = ["server:\n  serve-expired: yes\n", "server:\n  cache-min-ttl: 3600\n"];
  const resolvers = await Promise.all([
    unbound(serve, stale),
    unbound(serve, raised),
    coreDns(serve, ""),
    unbound(serve, stale + raised + advice("unbound")),
    coreDns(serve, advice("corefile")),
  ]);
  // Each check is one query. A stale answer starts a refresh, which a second query over TCP could already see.
  const have = (name) =>
    Promise.all(
      resolvers.map(async ({ port }) =>
        /eyJ/.test(await dig(port, "+tcp", "+short", `${name}.capability.r.${NAME}`, "TXT")),
      ),
    );
  await expect.poll(() => have("web")).not.toContain(false);
  expect(await have("api")).not.toContain(false);
  const cachedUntil = Date.now() + (COREDNS_MIN_TTL + 1) * 1000;
  replaceRegistry(folder, yaml({ active: false }));
  await expect.poll(() => serve.jwt("r/api")).toBeUndefined();
  await expect.poll(() => Date.now()).toBeGreaterThan(cachedUntil);
  expect(await have("api")).toEqual([true, true, true, false, false]);

  async function doctor({ resolver }) {
    const args = ["doctor", "--format", "json", "--resolver", resolver, "--port", String(serve.port)];
    const { findings } = JSON.parse((await runCli(args, { cwd: folder })).stdout);
    return findings.filter(({ level }) => level !== "ok");
  }
  expect(await doctor(resolvers[1])).toMatchObject([
    {
      message: expect.stringMatching(/revoked, and still served: r\/api/),
      mend: expect.not.stringContaining(`${TTL} s`),
    },
    {
      check: "resolver_ttl",
      message: expect.stringMatching(/raises the TTL from 2s to at least (1h|3\d{3}s|5\dm)/),
    },
  ]);
  expect(await doctor(resolvers[3])).toEqual([]);
});
