import { expect, test } from "vitest";
import { runCommand } from "../support/command.js";
import { connectToManager } from "../support/manager-api.js";
import { newPublicKey, registryYaml } from "../support/registry.js";
import { registryFolder, replaceRegistry, startServe } from "../support/serve.js";

const final = (regions) => registryYaml(regions, {}, { safety: { final_revocations: true } });
const REVOKED = { active: false };

async function doctor(yaml, resolver) {
  const args = ["doctor", "--format", "json", "--resolver", resolver];
  const { code, stdout } = await runCommand(args, { cwd: registryFolder(yaml) });
  const findings = JSON.parse(stdout).findings.filter(({ check }) => ["entries", "markers"].includes(check));
  return [code, ...findings.map(({ level, message }) => `${level}:${message.replace(`${resolver}`, "")}`)];
}

test("doctor and the manager show markers, and the entries of an older file that they hold", async () => {
  const latest = final({ a: { gone: REVOKED, replaced: { generation: 2 } }, b: { $: REVOKED, c: {} } });
  const { resolver } = await startServe(registryFolder(latest));
  const markers = "ok: has 2 revocation markers: a/gone, b";
  expect(await doctor(latest, resolver)).toEqual([0, "ok: agrees with the file on 2 entries", markers]);

  const older = final({ a: { gone: {}, replaced: {} }, b: { c: {} } });
  expect(await doctor(older, resolver)).toEqual([
    1,
    expect.stringMatching(/^error:: a\/gone: outdated.*"region-registry restore a\/gone"/),
    expect.stringMatching(/^error:: a\/replaced: outdated.*generation 2 has been live/),
    expect.stringMatching(/^error:: b: outdated/),
    expect.stringMatching(/^error:: b\/c: outdated.*its region/),
    markers,
  ]);

  const { ask } = await connectToManager(registryFolder(older), resolver);
  const answers = await Promise.all(["a", "a/gone", "a/replaced", "b/c"].map((id) => ask("dns", { id })));
  expect(
    answers.map(({ verdict, outdated, marker }) => [verdict, outdated?.heldBy, marker?.generation]),
  ).toEqual([
    ["in step", undefined, undefined],
    ["outdated", "marker", 1],
    ["outdated", "live entry", undefined],
    ["outdated", "region", undefined],
  ]);
});

test("doctor warns of a revocation that has no marker", async () => {
  const regions = { a: { gone: REVOKED } };
  const { resolver } = await startServe(registryFolder(registryYaml(regions)));
  expect(await doctor(final(regions), resolver)).toEqual([
    0,
    "ok: agrees with the file on 1 entry",
    expect.stringMatching(/^warning:: withdrawn, but the marker is missing.*a\/gone$/),
  ]);
});

test("each way in which DNS can stand to the file has its verdict", async () => {
  const { resolver } = await startServe(
    registryFolder(registryYaml({ a: { same: {}, edited: {}, revoked: {} } })),
  );
  const regions = {
    a: {
      same: {},
      edited: { exp: "2057-01-01" },
      revoked: { active: false },
      fresh: {},
      gone: { active: false },
    },
  };
  const folder = registryFolder(registryYaml(regions));
  const { call } = await connectToManager(folder, resolver);
  const verdict = async (id) => (await call("dns", { id })).body.verdict;
  expect(await Promise.all(["a", ...Object.keys(regions.a).map((name) => `a/${name}`)].map(verdict))).toEqual(
    ["in step", "in step", "different", "lingering", "missing", "withdrawn"],
  );
  replaceRegistry(folder, registryYaml(regions, { publickey: newPublicKey() }));
  await expect.poll(() => verdict("a/same")).toBe("unsigned");
});
