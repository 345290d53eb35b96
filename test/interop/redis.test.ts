import { symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { dnsRegistry } from "../support/callers.js";
import { codeBlocks } from "../support/markdown.js";
import { freePort, run, start } from "../support/process.js";
import { scratch } from "../support/scratch.js";

// The store and Redis's settings are read from the manual, and run as they are printed there.

const PAGE = "docs/reference/client.md";
const STORE = codeBlocks(PAGE, "js").find((code) => code.includes("createClient"));
const [REDIS_CONF] = codeBlocks(PAGE, "conf");

async function startRedis(cwd, port) {
  const redis = start("redis-server", ["redis.conf", "--bind", "127.0.0.1", "--port", port], { cwd });
  onTestFinished(() => redis.stop("SIGKILL"));
  await expect.poll(() => redis.stdout).toContain("Ready to accept connections");
  return redis;
}

/** Starts a verifier in a process of its own. The result returns "ok" for a token, or the refusal's code. */
async function startVerifier(cwd, redisPort) {
  const port = await freePort();
  const env = { REDIS_URL: `redis://127.0.0.1:${redisPort}`, PORT: port };
  const service = start(process.execPath, ["verifier.mjs"], { cwd, env });
  onTestFinished(() => service.stop());
  await expect.poll(() => service.stdout || service.stderr).toBe("listening\n");
  return async (token) =>
    (await (await fetch(`http://127.0.0.1:${port}/?signedObject=${token}`)).json()).code;
}

async function twoVerifiers() {
  const registry = await dnsRegistry();
  const cwd = scratch({
    "redis.conf": REDIS_CONF,
    "verifier.mjs": `${STORE}
      import { createServer } from "node:http";
      import Regions from ${JSON.stringify(resolve("dist/lib/client.js"))};
      const regions = Regions({ ...${JSON.stringify(registry.settings())}, replay_attack_mitigation });
      const authenticate = regions.middleware({ allow: ["*/*"] });
      createServer((request, response) => authenticate(request, response, () => response.end('{"code":"ok"}')))
        .listen(process.env.PORT, "127.0.0.1", () => console.log("listening"));`,
  });
  symlinkSync(resolve("node_modules"), join(cwd, "node_modules"));
  const port = String(await freePort());
  const redis = await startRedis(cwd, port);
  const [first, second] = await Promise.all([startVerifier(cwd, port), startVerifier(cwd, port)]);
  const command = async (...args) =>
    (await run("redis-cli", ["-h", "127.0.0.1", "-p", port, ...args])).stdout.trim();
  let nonce = 0;
  const newToken = () => registry.token({ nonce: nonce++ });
  return { first, second, newToken, command, redis, restartRedis: () => startRedis(cwd, port) };
}

test("two verifiers accept a token once between them, and Redis keeps it for as long as it counts", async () => {
  const { first, second, newToken, command } = await twoVerifiers();
  const [token, madeAt] = [newToken(), Date.now()];
  const codes = await Promise.all(
    Array.from({ length: 20 }, (_, index) => [first, second][index % 2](token)),
  );
  expect(codes.sort()).toEqual(["ok", ...Array(19).fill("token_replayed")]);
  // The token's 60 seconds, and the 30 that are allowed for clock skew.
  const keptFor = Number(await command("pexpiretime", await command("randomkey"))) - madeAt;
  expect(keptFor).toBeGreaterThan(89_000);
  expect(keptFor).toBeLessThan(100_000);
});

test("while Redis is down every token is refused, and after its restart a used one still is", async () => {
  const { first, second, newToken, redis, restartRedis } = await twoVerifiers();
  const used = newToken();
  expect(await first(used)).toBe("ok");
  await redis.stop("SIGKILL");
  expect(await second(newToken())).toBe("replay_store_unavailable");
  await restartRedis();
  await expect.poll(() => second(newToken())).toBe("ok");
  expect(await second(used)).toBe("token_replayed");
});

test("a full Redis refuses tokens, whereas one that evicts would accept a used one again", async () => {
  const { first, second, newToken, command } = await twoVerifiers();
  const used = newToken();
  expect(await first(used)).toBe("ok");
  await command("config", "set", "maxmemory", "1");
  expect(await second(newToken())).toBe("replay_store_unavailable");
  await command("config", "set", "maxmemory", "0");
  expect(await second(used)).toBe("token_replayed");

  await command("config", "set", "maxmemory-policy", "volatile-lru", "maxmemory", "1");
  await second(newToken());
  await command("config", "set", "maxmemory", "0");
  expect(await second(used)).toBe("ok");
});
