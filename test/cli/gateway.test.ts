import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import jwt from "jsonwebtoken";
import { describe, expect, test } from "vitest";
import { AUTHORITY, CALLER, dnsRegistry } from "../support/callers.js";
import { runCommand } from "../support/command.js";
import { gatewayYaml } from "../support/gateway.js";
import { scratch } from "../support/scratch.js";

describe("gateway", () => {
  test("checks its file, and will not start with a short secret", async () => {
    const registry = await dnsRegistry();
    const cwd = scratch({
      "good.yaml": gatewayYaml(registry, "*/*"),
      "bad.yaml": gatewayYaml(registry, "x"),
      "registry.pub": AUTHORITY.publicKey,
    });
    const gateway = (...args) =>
      runCommand(["gateway", "--config", ...args], { cwd, env: { REGION_GATEWAY_SECRET: "hunter2" } });
    expect(await gateway("good.yaml", "--check")).toMatchObject({ code: 0, stdout: "good.yaml is valid.\n" });
    expect(await gateway("bad.yaml")).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^bad.yaml:3:41: allow/),
    });
    expect(await gateway("good.yaml")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("shorter than 32"),
    });
  });
});

describe("login", () => {
  const IDENTITY = ["--as", "staff/k7f3q9", "--registry", "dns://registry.example.com", "--key", "staff.key"];

  function home() {
    const folder = scratch({ "staff.key": CALLER.privateKey });
    const login = (args, cwd = folder) =>
      runCommand(["login", "--print", ...args], { cwd, env: { XDG_CONFIG_HOME: folder } });
    return { login, saved: join(folder, "region-registry/identity.json") };
  }

  test("prints a link with the token in its fragment, and remembers who you are, from any folder", async () => {
    const { login, saved } = home();
    expect(await login(["dashboard.example.com"])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("--as"),
    });
    await login(["dashboard.example.com", ...IDENTITY]);
    const [link, token] = (await login(["https://Dashboard.example.com:8443/a b?c=d"], scratch())).stdout
      .trim()
      .split("#");
    expect(link).toBe("https://dashboard.example.com:8443/_region/login");
    expect(jwt.verify(token, CALLER.publicKey)).toEqual({
      regionlogin: expect.objectContaining({
        id: "staff",
        capability: "k7f3q9",
        audience: "dashboard.example.com",
      }),
      data: { path: "/a%20b?c=d" },
    });
    expect(readFileSync(saved, "utf8")).not.toContain("PRIVATE");
    expect(statSync(saved).mode & 0o777).toBe(0o600);

    writeFileSync(saved, "{");
    expect((await login(["dashboard.example.com"])).stderr).toContain("identity.json is damaged");
    expect((await login(["dashboard.example.com", ...IDENTITY])).code).toBe(0);
  });

  test.each(["http://dashboard.example.com", "file:///etc", "https://me:hunter2@example.com"])(
    "refuses %s",
    async (url) => {
      expect(await home().login([url, ...IDENTITY])).toEqual({
        code: 1,
        stdout: "",
        stderr: expect.not.stringContaining("hunter2"),
      });
    },
  );
});
