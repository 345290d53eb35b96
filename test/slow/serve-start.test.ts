import { readFileSync } from "node:fs";
import { join } from "node:path";
import jwt from "jsonwebtoken";
import { describe, expect, test } from "vitest";
import { registryYaml } from "../support/registry.js";
import { scratch } from "../support/scratch.js";
import { registryFolder, startServe } from "../support/serve.js";

// Signals, restarts and edits to a running server are tested in serve.test.ts.

const YAML = registryYaml({ r: { api: {}, web: {} } });

test("with no key, it makes a development key, says so, and keeps it", async () => {
  const folder = scratch({ "registry.yaml": readFileSync("registry.example.yaml") });
  const first = await startServe(folder);
  const entry = await first.jwt("prod/api");
  expect(first.stderr).toContain("development key");
  expect(jwt.verify(entry, readFileSync(join(folder, ".region-registry/development.pub")))).toMatchObject({
    capability: "api",
  });
  expect(await first.jwt("staff/m2x8d4")).toBeUndefined();
  await first.stop();
  expect(await (await startServe(folder)).jwt("prod/api")).toBe(entry);
});

describe("over HTTP", () => {
  test("the registry has the entries that DNS has, cached no longer than they last", async () => {
    const folder = registryFolder(
      registryYaml(
        { r: { api: {}, brief: { exp: Date.now() + 600_000 }, gone: { active: false } } },
        { ttl: 900 },
      ),
    );
    const serve = await startServe(folder, { http: true });
    const get = (path) => fetch(`${serve.url}${path}`);
    const response = await get("/region/r/capability/api");
    const item = async (id) => ({ ...(await serve.claims(id)), jwt: await serve.jwt(id) });
    expect(await response.json()).toEqual({
      regions: [await item("r")],
      capabilities: [await item("r/api")],
    });
    expect(response.headers.get("cache-control")).toBe("public, max-age=900");
    expect((await get("/region/r/capability/brief")).headers.get("cache-control")).toMatch(/max-age=5\d\d$/);
    for (const path of [
      "r/capability/gone",
      "s/capability/api",
      "r/capability/*",
      "r/capability/a.b",
      "r/capability/%",
    ]) {
      expect((await get(`/region/${path}`)).status).toBe(404);
    }
  });

  test("health is good, and the metrics count queries and changes", async () => {
    const serve = await startServe(registryFolder(YAML), { http: true });
    await Promise.all([serve.jwt("r"), serve.jwt("r/nobody")]);
    for (const path of ["healthz", "readyz", "status"]) {
      expect((await fetch(`${serve.url}/${path}`)).status).toBe(200);
    }
    expect((await (await fetch(`${serve.url}/metrics`)).text()).split("\n")).toEqual(
      expect.arrayContaining([
        'region_registry_dns_queries_total{transport="udp",result="answer"} 1',
        'region_registry_dns_queries_total{transport="udp",result="nxdomain"} 1',
        'region_registry_target_changes_total{target="built-in",action="add"} 3',
        'region_registry_entries{state="active"} 3',
      ]),
    );
  });
});
