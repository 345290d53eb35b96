import { describe, expect, test } from "vitest";
import { fingerprint } from "../../src/records/keys.js";
import {
  AUTHORITY,
  CALLER,
  capabilityClaims,
  dnsRegistry,
  regionClaims,
  signed,
} from "../support/callers.js";
import { runCommand } from "../support/command.js";
import { scratch } from "../support/scratch.js";

const DOCUMENT = JSON.stringify({
  regions: [signed(regionClaims())],
  capabilities: [signed(capabilityClaims())],
});

function commands(url) {
  const cwd = scratch({
    "api.key": CALLER.privateKey,
    "registry.pub": AUTHORITY.publicKey,
    "registry.json": DOCUMENT,
  });
  return {
    sign: (args, input) =>
      runCommand(["sign", "--as", "london1/api", "--registry", url, "--key", "api.key", ...args], {
        cwd,
        input,
      }),
    verify: (args, input) =>
      runCommand(["verify", "--registry", url, "--publickey", "registry.pub", ...args], { cwd, input }),
  };
}

test("verify prints what sign signed, or the step that failed and why", async () => {
  const { url, server, withdraw } = await dnsRegistry();
  const { sign, verify } = commands(url);
  const token = (await sign(["--audience", "realtime", '{"videoid":"abc"}'])).stdout.trim();
  const accepted = await verify(["--resolver", server.address, "--audience", "realtime", token]);
  expect(accepted).toMatchObject({ code: 0, stderr: "" });
  expect(JSON.parse(accepted.stdout)).toEqual({
    ok: true,
    region: "london1",
    capability: "api",
    registry: url,
    body: { videoid: "abc" },
    fingerprint: fingerprint(CALLER.publicKey),
  });
  withdraw("london1/api");
  const refused = await verify(["--resolver", server.address, token]);
  expect(refused.code).toBe(1);
  expect(JSON.parse(refused.stdout)).toMatchObject({ ok: false, step: "entries", code: "entry_not_found" });
  expect(refused.stderr).toMatch(/^failed entries +the registry has no entry for london1\/api/m);
});

describe("verify tells a revoked caller from a typo", () => {
  const MARKER = "v=revoked1; generation=1; time=2026-03-01T09:30:00Z";
  const REVOKED = Date.UTC(2026, 2, 1, 9, 30);

  test.each([
    ["london1/web", ["web._revoked.london1"], REVOKED, "; london1/web was revoked at 2026-03-01T09:30:00Z"],
    ["paris1/web", ["_revoked.paris1"], REVOKED, "; the region paris1 was revoked at"],
    ["london1/wbe", ["web._revoked.london1"], undefined, "london1/wbe, and no marker of a revocation"],
    ["londn1/api", [], undefined, "londn1/api or for its region, and no marker"],
    // The region was revoked once, and has been restored.
    ["london1/wbe", ["_revoked.london1"], undefined, "no marker"],
  ])("%s, with markers at %j", async (caller, markers, revoked, message) => {
    const { url, name, server, forged } = await dnsRegistry();
    for (const label of markers) server.records.set(`${label}.${name}`, [MARKER]);
    const [id, capability] = caller.split("/");
    const { code, stdout, stderr } = await commands(url).verify([
      "--resolver",
      server.address,
      forged({ id, capability }),
    ]);
    const result = JSON.parse(stdout);
    expect([code, result.code, result.revoked]).toEqual([1, "entry_not_found", revoked]);
    for (const text of [result.message, stderr]) expect(text).toContain(message);
  });
});

test("in a registry's folder, verify takes the name and the key from the file, even one with faults", async () => {
  const { name, server, token } = await dnsRegistry();
  const verify = (files) =>
    runCommand(["verify", "--resolver", server.address, token()], {
      cwd: scratch({ "registry.pub": AUTHORITY.publicKey, ...files }),
    });
  const withFile = (settings, regions = "{}") =>
    verify({ "registry.yaml": `registry: { name: ${name}, ${settings} }\nregions: ${regions}` });
  const refusal = (message) => ({ code: 1, stdout: "", stderr: expect.stringContaining(message) });
  const pin = "publickey_file: registry.pub";
  expect(await withFile(pin)).toMatchObject({ code: 0, stderr: "" });
  expect(await withFile(pin, "{ prod: { actve: true } }")).toMatchObject({ code: 0, stderr: "" });
  expect(await withFile("publickey_file: missing.pub")).toEqual(refusal("missing.pub"));
  expect(await withFile("ttl: 60")).toEqual(refusal("pins no public key"));
  expect(await verify({})).toEqual(refusal("give --registry and --publickey"));
});

test("both read the standard input, and verify reads a document", async () => {
  const { sign, verify } = commands("local://test");
  const { stdout } = await sign(["--lifetime", "2m", "-"], "[1]\n");
  expect(JSON.parse((await verify(["--document", "registry.json", "-"], stdout)).stdout).body).toEqual([1]);
});

test.each([
  [["{videoid:abc}"], "the data is not JSON"],
  [["--as", "london1"], '--as: "london1" names no capability'],
  [["--key", "registry.pub"], "registry.pub is a public key"],
  [["--registry", "example.com"], "begin it with dns://"],
])("sign refuses %j", async (args, message) => {
  expect(await commands("local://test").sign(args)).toEqual({
    code: 1,
    stdout: "",
    stderr: expect.stringContaining(message),
  });
});
