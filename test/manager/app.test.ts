import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runCommand } from "../support/command.js";
import { connectToManager } from "../support/manager-api.js";
import { registryYaml, SIGNER } from "../support/registry.js";
import { registryFolder } from "../support/serve.js";

const YAML = registryYaml({ a: { b: {} } });

test("only the first user of the link gets in, and only from the page itself", async () => {
  const { origin: own, code, redeem, call } = await connectToManager(registryFolder(YAML));
  const status = async (headers) => (await call("overview", {}, headers)).status;
  expect(await status({})).toBe(200);
  expect((await redeem()).status).toBe(401);
  expect(await status({ authorization: `Bearer ${code}` })).toBe(401);
  for (const origin of ["http://example.com", "http://127.0.0.1:1", "null", ""]) {
    expect(await status({ origin })).toBe(403);
  }
  for (const host of ["example.com", "localhost.example.com:80"]) {
    expect(await status({ host, origin: `http://${host}` })).toBe(403);
  }
  expect(await status({ host: "localhost:8054", origin: "http://localhost:8054" })).toBe(200);

  const { headers } = await fetch(own);
  expect(headers.get("content-security-policy")).toMatch(/^default-src 'none';.*frame-ancestors 'none'/);
  expect(headers.get("content-security-policy")).not.toContain("unsafe");
});

test("it listens on loopback only", async () => {
  const { code, stderr } = await runCommand(["manager", "--listen", "0.0.0.0:0"], {
    cwd: registryFolder(YAML),
  });
  expect([code, stderr]).toEqual([1, expect.stringContaining("loopback only")]);
});

test("a request that is too large, malformed or not previewed changes nothing", async () => {
  const folder = registryFolder(YAML);
  const { call } = await connectToManager(folder);
  expect(await call("token", { token: "x".repeat(128 * 1024) })).toEqual({
    status: 413,
    body: { message: "the request is over the limit of 128 KiB" },
  });
  expect((await call("preview", { action: "revoke", id: 7 })).body.code).toBe("invalid_value");
  expect((await call("commit", { ticket: "made-up" })).body.code).toBe("file_changed");
  const { body } = await call("preview", { action: "capability", id: "a/c", publickey: SIGNER.privateKey });
  expect(body.code).toBe("invalid_key");
  expect(body.message).not.toContain(SIGNER.privateKey.split("\n")[1]);
  expect(readFileSync(join(folder, "registry.yaml"), "utf8")).toBe(YAML);
});
