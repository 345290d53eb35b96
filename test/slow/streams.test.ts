import { spawn } from "node:child_process";
import { existsSync, readFileSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { AUTHORITY } from "../support/callers.js";
import { BIN, cleanEnv, freePort, run } from "../support/process.js";
import { KEY, many, registryYaml } from "../support/registry.js";
import { lookups, registryFolder, replaceRegistry } from "../support/serve.js";
import { both, publishedSite } from "../support/site.js";

const CLI = `"${process.execPath}" "${BIN}"`;
const CTRL_S = "\x13";
const REGIONS = { r: many(3) };
const revoked = (count) => ({ r: { ...REGIONS.r, ...many(count, { active: false }) } });
const gatewayFiles = (port) => ({
  "registry.pub": AUTHORITY.publicKey,
  "gateway.yaml": `listen: 127.0.0.1:${port}
acceptable_registries: [{ url: "dns://example.com", publickey_file: registry.pub, resolvers: "127.0.0.1:${port}" }]
rules: [{ host: api.example.com, allow: "*/*" }]`,
});

/** Each gives the command an output that works at first, if it can, and `fail` to make it stop working. */
const OUTPUTS = {
  "a closed pipe": (line, options) => {
    const child = spawn("sh", ["-c", line("")], options);
    return { child, fail: () => [child.stdout.destroy(), child.stderr.destroy()] };
  },
  "a full disk": (line, options) => ({
    child: spawn("sh", ["-c", line(">/dev/full 2>&1")], options),
    fail: () => {},
  }),
  "a pipe that is full and that nobody reads": (line, options) => ({
    child: spawn(
      "sh",
      ["-c", `mkfifo pipe; exec 3<>pipe; timeout 0.2 yes >&3; ${line(">&3 2>&3")}`],
      options,
    ),
    fail: () => {},
  }),
  "a closed terminal": (line, options) => {
    const child = spawn("script", ["-qc", line(""), "/dev/null"], options);
    return { child, fail: () => child.kill("SIGKILL") };
  },
  "a terminal that is paused": (line, options) => {
    const child = spawn("script", ["-qc", line(""), "/dev/null"], options);
    return { child, fail: () => child.stdin.write(CTRL_S) };
  },
};

/** Starts a command under a shell that outlives the output, and that leaves its process id and exit code in files. */
async function startWith(output, command, { cwd, env = {} }) {
  // The shell opens `code` first, so that it creates no file while the test's folder is being removed.
  const line = (redirect) =>
    `trap '' HUP; exec 4>code; ${CLI} ${command} ${redirect} 4>&- & echo $! >pid; wait $!; echo $? >&4`;
  const { child, fail } = OUTPUTS[output](line, { cwd, env: cleanEnv({ ...env, SHELL: "/bin/sh" }) });
  const numberIn = (file) =>
    existsSync(join(cwd, file)) ? Number.parseInt(readFileSync(join(cwd, file), "utf8"), 10) : Number.NaN;
  await expect.poll(() => numberIn("pid")).toBeGreaterThan(0);
  const kill = (signal) => process.kill(numberIn("pid"), signal);
  const exitCode = () => numberIn("code");
  onTestFinished(() => {
    try {
      if (Number.isNaN(exitCode())) kill("SIGKILL");
    } catch (error) {
      // The command may have just ended, before the shell could write its exit code.
      if (error.code !== "ESRCH") throw error;
    }
    child.kill("SIGKILL");
  });
  async function expectCleanStop() {
    kill("SIGTERM");
    await expect.poll(exitCode).toBe(0);
  }
  return { fail, kill, exitCode, expectCleanStop };
}

describe.each(Object.keys(OUTPUTS))("with its output on %s", (output) => {
  test("serve applies every revocation, and stops cleanly", async () => {
    const cwd = registryFolder(registryYaml(REGIONS));
    const address = `127.0.0.1:${await freePort()}`;
    const serve = await startWith(output, `serve --listen ${address}`, { cwd });
    await expect.poll(() => lookups(address).jwt("r/c0")).toBeDefined();
    serve.fail();
    for (const index of [0, 1]) {
      replaceRegistry(cwd, registryYaml(revoked(index + 1)));
      await expect.poll(() => lookups(address).jwt(`r/c${index}`)).toBeUndefined();
    }
    await serve.expectCleanStop();
  });

  test("sync applies every revocation, and stops cleanly", async () => {
    const site = await publishedSite(REGIONS);
    const listings = site.aws.count("list");
    const sync = await startWith(output, "sync", site);
    await expect.poll(() => site.aws.count("list")).toBeGreaterThan(listings);
    sync.fail();
    for (const index of [0, 1]) {
      site.write(revoked(index + 1));
      await expect.poll(() => site.at(`c${index}.capability.r`)).toEqual(both([]));
    }
    await sync.expectCleanStop();
  });

  test("the gateway keeps answering, and stops cleanly", async () => {
    const port = await freePort();
    const cwd = registryFolder("", gatewayFiles(port));
    const gateway = await startWith(output, "gateway --config gateway.yaml", { cwd });
    const headers = { "x-forwarded-host": "api.example.com", "x-forwarded-uri": "/" };
    const status = async () => (await fetch(`http://127.0.0.1:${port}/_region/auth`, { headers })).status;
    await expect.poll(status).toBe(401);
    gateway.fail();
    for (let request = 0; request < 50; request++) expect(await status()).toBe(401);
    await gateway.expectCleanStop();
  });

  test("apply finishes a revocation, also after a hangup", async () => {
    const site = await publishedSite(REGIONS);
    site.write(revoked(1));
    const listings = site.aws.count("list");
    site.aws.inject("list", "throttled");
    const apply = await startWith(output, "apply", site);
    await expect.poll(() => site.aws.count("list"), { interval: 2 }).toBeGreaterThan(listings);
    apply.fail();
    apply.kill("SIGHUP");
    await expect.poll(() => site.at("c0.capability.r")).toEqual(both([]));
  });
});

test.each(["a closed pipe", "a full disk", "a pipe that is full and that nobody reads"])(
  "with their output on %s from the start, revoke makes its edit and the manager answers",
  async (output) => {
    const cwd = registryFolder(registryYaml(REGIONS));
    (await startWith(output, "revoke r/c0", { cwd })).fail();
    await expect.poll(() => readFileSync(join(cwd, "registry.yaml"), "utf8")).toContain("active: false");

    const address = `127.0.0.1:${await freePort()}`;
    const command = `manager --no-open --listen ${address} --resolver ${address}`;
    (await startWith(output, command, { cwd: registryFolder(registryYaml(REGIONS)) })).fail();
    for (let request = 0; request < 5; request++) {
      await expect.poll(async () => (await fetch(`http://${address}/`)).status).toBeLessThan(500);
    }
  },
);

test("a log file that was full is written to again once it has room", async () => {
  const port = await freePort();
  const cwd = registryFolder("", { ...gatewayFiles(port), log: "x".repeat(8192) });
  const line = `ulimit -f 8; exec ${CLI} gateway --config gateway.yaml 2>>log`;
  const gateway = spawn("sh", ["-c", line], { cwd, env: cleanEnv({}) });
  onTestFinished(() => gateway.kill("SIGKILL"));
  const ask = async () => (await fetch(`http://127.0.0.1:${port}/_region/auth`)).status;
  await expect.poll(ask).toBeGreaterThan(0);
  truncateSync(join(cwd, "log"));
  await ask();
  await expect.poll(() => readFileSync(join(cwd, "log"), "utf8")).toMatch(/"lost":[1-9]/);
});

describe("a command whose result cannot be written", () => {
  const shell = (line, cwd = registryFolder(registryYaml({ r: many(200) }), { "k.pub": KEY })) =>
    run("sh", ["-c", line], { cwd });

  test.each([
    "export",
    "export --format json",
    "list",
    "validate",
    "keygen new",
    "add r/new --publickey k.pub",
    "sign --as r/c0 --registry dns://example.com --key keys/registry.key",
    "--help",
    "--version",
  ])("says so once, and exits with 1: %s", async (command) => {
    const { code, stderr } = await shell(`${CLI} ${command} >/dev/full`);
    expect(code).toBe(1);
    expect(stderr.match(/^cannot write.*/gm)).toEqual([
      "cannot write to standard output: no space left on device",
    ]);
    expect(stderr).not.toContain("    at ");
  });

  test("exits with 1 even if its own result would have been another code", async () => {
    const { cwd, env, write } = await publishedSite(REGIONS);
    write(revoked(1));
    expect(await run("sh", ["-c", `${CLI} plan --check >/dev/full`], { cwd, env })).toMatchObject({
      code: 1,
    });
  });

  test("fails if only the start of it fits", async () => {
    expect(await shell(`ulimit -f 8; ${CLI} export >zone`)).toMatchObject({
      code: 1,
      stderr: "cannot write to standard output: file too large\n",
    });
  });

  test("is quiet if its reader has seen enough, and waits for a reader that is slow", async () => {
    expect(await shell(`{ ${CLI} export; echo $? >&2; } | head -c 1`)).toMatchObject({ stderr: "0\n" });
    const { stdout } = await shell(`${CLI} export >zone; wc -l <zone; ${CLI} export | { sleep 2; wc -l; }`);
    const [inFile, inPipe] = stdout.split("\n").map(Number);
    expect(inFile).toBeGreaterThan(200);
    expect(inPipe).toBe(inFile);
  });
});
