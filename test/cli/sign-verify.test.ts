import { expect, test } from "vitest";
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
  });
  withdraw("london1/api");
  const refused = await verify(["--resolver", server.address, token]);
  expect(refused.code).toBe(1);
  expect(JSON.parse(refused.stdout)).toMatchObject({ ok: false, step: "entries", code: "entry_not_found" });
  expect(refused.stderr).toMatch(/^failed entries +the registry has no entry for london1\/api/m);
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
