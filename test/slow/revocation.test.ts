import { chmodSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { httpRegistry, NEW_KEY, operator, route53Operator, services } from "../support/operator.js";
import { BIN, freePort, start } from "../support/process.js";
import { KEY } from "../support/registry.js";
import { failure } from "../support/route53/fake.js";
import { lookups, startServe } from "../support/serve.js";

// Nothing stops a revocation, in a real `serve` or `sync` on the real clock.

const REGIONS = { london1: services() };
const STATE = ".region-registry";
/** The daemon aims for 2 s. The rest is allowance for a busy machine, and is well short of a long back-off. */
const PROMPTLY = { timeout: 7000 };

/** Starts `sync`, and waits until it has compared the target with the file. */
async function startSync(site) {
  const http = await httpRegistry();
  const sync = site.start(`sync --interval 1h --http ${http.address}`);
  await expect.poll(() => http.status("/status")).toBe(200);
  return Object.assign(sync, http);
}

describe("a broken file", () => {
  test.each([
    ["a missing key file", ({ path }) => rmSync(path("other.pub"))],
    ["a misspelt setting", ({ edit }) => edit("london1/other", "expiers", "2057-01-01")],
  ])("serve and sync withdraw a revoked entry although another has %s", async (_, spoil) => {
    const site = await route53Operator(REGIONS);
    const sync = await startSync(site);
    const serve = await startServe(site.cwd, { args: ["--state", "serve-state"] });
    spoil(site);
    site.edit("london1/new", "publickey", NEW_KEY);
    site.edit("london1/s1", "active", false);
    const everywhere = async (id) => [
      site.published(id)?.publickey,
      (await serve.claims(id))?.publickey,
      await sync.lookUp(id),
    ];
    await expect.poll(() => everywhere("london1/s1")).toEqual([undefined, undefined, 404]);
    expect(await everywhere("london1/new")).toEqual([undefined, undefined, 404]);
    expect(await everywhere("london1/other")).toEqual([KEY, KEY, 200]);
  });

  test("sync restarts on a file that does not parse, and withdraws an entry when it expires", async () => {
    const site = await route53Operator(REGIONS);
    const exp = Date.now() + 10_000;
    site.edit("london1/s1", "exp", exp);
    await (await startSync(site)).stop();
    site.write("regions: [");
    site.start("sync --interval 1h");
    await expect.poll(() => site.published("london1/s1")).toBeUndefined();
    expect(Date.now()).toBeGreaterThanOrEqual(exp);
    expect(site.published("london1/s0")).toBeDefined();
  });

  test("sync restarts on a main file that does not parse, and takes revocations from its included files", async () => {
    const site = await route53Operator(REGIONS);
    const team = (fields) =>
      writeFileSync(site.path("team.yaml"), `regions: { paris1: { capabilities: { api: { ${fields} } } } }`);
    team("publickey_file: other.pub");
    site.write(`include: team.yaml\n${site.read()}`);
    await (await startSync(site)).stop();
    expect(site.published("paris1/api")).toBeDefined();
    site.write("regions: [");
    team("active: false");
    site.start("sync --interval 1h");
    await expect.poll(() => site.published("paris1/api")).toBeUndefined();
    expect(site.published("london1/s0")).toBeDefined();
  });
});

describe("a failing target", () => {
  test("the HTTPS registry does not serve a revoked entry again once its lines are deleted", async () => {
    const site = await route53Operator(REGIONS);
    const sync = await startSync(site);
    site.takeDown();
    await site.mustRun("revoke london1/s1");
    await expect.poll(() => sync.lookUp("london1/s1")).toBe(404);
    // The second revocation shows when the daemon has read the edit.
    site.edit("london1/s1");
    site.edit("london1/s2", "active", false);
    await expect.poll(() => sync.lookUp("london1/s2")).toBe(404);
    expect([await sync.lookUp("london1/s0"), await sync.lookUp("london1/s1")]).toEqual([200, 404]);
    site.aws.heal();
    await expect.poll(() => site.published("london1/s1")).toBeUndefined();
  });

  test.each(["SIGTERM", "SIGKILL"])(
    "a replaced key still goes after %s and a restart on a file that does not parse",
    async (signal) => {
      const site = await route53Operator(REGIONS);
      const options = { args: ["--sync"], env: site.env };
      const first = await startServe(site.cwd, options);
      await expect.poll(() => first.logs().some(({ target }) => target === "aws")).toBe(true);
      site.takeDown();
      await site.mustRun("add london1/s1 --publickey new.pub --replace");
      await expect.poll(() => first.claims("london1/s1")).toMatchObject({ publickey: NEW_KEY });
      site.write("regions: [");
      await expect.poll(() => first.stderr).toContain("registry.yaml:1");
      await first.stop(signal);
      await startServe(site.cwd, options);
      site.aws.heal();
      await expect.poll(() => site.published("london1/s1")?.publickey).not.toBe(KEY);
    },
  );

  test("a revocation starts the back-off afresh, and so goes out soon after an outage", async () => {
    const site = await route53Operator(REGIONS);
    const sync = await startSync(site);
    const before = site.aws.count("list");
    const failedPasses = () => site.aws.count("list") - before;
    site.takeDown();
    sync.child.kill("SIGHUP");
    // The pauses between these are 1, 2, 4 and 8 s, so the next one would be 16 s.
    await expect.poll(failedPasses).toBeGreaterThanOrEqual(5);
    await site.mustRun("revoke london1/s1");
    await expect.poll(failedPasses, PROMPTLY).toBeGreaterThanOrEqual(6);
    site.aws.heal();
    await expect.poll(() => site.published("london1/s1"), PROMPTLY).toBeUndefined();
  });

  test.each(["list", "write"])(
    "a revocation interrupts the pause after a throttled %s",
    { timeout: 120_000 },
    async (kind) => {
      const site = await route53Operator(REGIONS);
      const sync = await startSync(site);
      const before = site.aws.count(kind);
      site.aws.inject(kind, "throttled", { times: Infinity });
      await site.mustRun("add london1/new --publickey new.pub");
      await expect.poll(() => site.aws.count(kind) - before, { timeout: 90_000 }).toBeGreaterThanOrEqual(7);
      site.aws.heal();
      await site.mustRun("revoke london1/s1");
      await expect.poll(() => site.published("london1/s1"), PROMPTLY).toBeUndefined();
      await expect.poll(() => site.published("london1/new")).toBeDefined();
      expect(sync.stderr).toMatch(/throttl/i);
    },
  );

  test("the HTTPS registry serves the other entries while the target rejects one", async () => {
    const site = await route53Operator(REGIONS, { publish: false });
    const rejectS2 = () =>
      site.aws.requests.at(-1).body.includes("s2.capability") &&
      failure(400, "InvalidChangeBatch", "Not this one");
    site.aws.inject("write", rejectS2, { times: Infinity });
    const http = await httpRegistry();
    site.start(`sync --http ${http.address}`);
    await expect.poll(() => http.lookUp("london1/s1")).toBe(200);
    expect([await http.lookUp("london1/s2"), await http.status("/status")]).toEqual([404, 503]);
    await site.mustRun("revoke london1/s1");
    await expect.poll(() => http.lookUp("london1/s1")).toBe(404);
  });
});

describe("a state folder that cannot be written", () => {
  async function serveWithFileForState(site) {
    writeFileSync(site.path(STATE), "");
    const http = await httpRegistry();
    const serve = await startServe(site.cwd, { args: ["--http", http.address] });
    await expect.poll(() => serve.jwt("london1/s0")).toBeDefined();
    return Object.assign(serve, http);
  }

  test("the HTTPS registry serves what is published, and not what is revoked", async () => {
    const site = operator(REGIONS);
    const serve = await serveWithFileForState(site);
    await expect.poll(() => serve.lookUp("london1/s1")).toBe(200);
    await site.mustRun("revoke london1/s1");
    await expect.poll(() => serve.lookUp("london1/s1")).toBe(404);
  });

  test("leases are renewed on time, and the status and the log show the failure", async () => {
    const serve = await serveWithFileForState(operator(REGIONS, { settings: { ttl: 1, lease: 8 } }));
    const end = Date.now() + 35_000;
    const lapses = [];
    async function watchUntilTheEnd() {
      const asked = Date.now();
      if (!((await serve.claims("london1/s0"))?.exp > asked)) lapses.push(asked);
      return asked > end;
    }
    await expect.poll(watchUntilTheEnd, { timeout: 50_000, interval: 250 }).toBe(true);
    expect(lapses).toEqual([]);
    expect(await serve.status("/status")).toBe(503);
    expect(serve.stderr).toContain(STATE);
  });

  test("each entry is withdrawn when it expires", async () => {
    const site = operator(REGIONS);
    const expiries = { "london1/s1": Date.now() + 20_000, "london1/s2": Date.now() + 24_000 };
    for (const [id, exp] of Object.entries(expiries)) site.edit(id, "exp", exp);
    const serve = await serveWithFileForState(site);
    for (const [id, exp] of Object.entries(expiries)) {
      await expect
        .poll(() => serve.jwt(id), { timeout: exp - Date.now() + PROMPTLY.timeout })
        .toBeUndefined();
      expect(Date.now()).toBeGreaterThanOrEqual(exp);
    }
  });

  test("a restart on a broken file does not bring a revoked entry back from a read-only folder", async () => {
    const site = operator(REGIONS);
    await (await startServe(site.cwd)).stop();
    const state = site.path(STATE);
    for (const name of readdirSync(state)) chmodSync(join(state, name), 0o400);
    chmodSync(state, 0o500);
    onTestFinished(() => chmodSync(state, 0o700));

    const address = `127.0.0.1:${await freePort()}`;
    const dns = lookups(address);
    function startWithoutPrivilege() {
      // Root may write anywhere, unless it gives that capability up.
      const asRoot = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"];
      const [program, ...args] = [...(process.getuid() === 0 ? asRoot : []), process.execPath, BIN];
      const running = start(program, [...args, "serve", "--listen", address], { cwd: site.cwd });
      onTestFinished(() => running.stop("SIGKILL"));
      return running;
    }
    const first = startWithoutPrivilege();
    await expect.poll(() => dns.jwt("london1/s1")).toBeDefined();
    await site.mustRun("revoke london1/s1");
    await expect.poll(() => dns.jwt("london1/s1")).toBeUndefined();
    await first.stop();

    rmSync(site.path("other.pub"));
    startWithoutPrivilege();
    // The very first answer counts, because a resolver would cache it.
    expect(await vi.waitFor(() => dns.jwt("london1/s1"), { timeout: 30_000, interval: 5 })).toBeUndefined();
    expect(await dns.jwt("london1/s0")).toBeDefined();
  });
});
