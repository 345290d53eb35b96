import { createHash, createPublicKey } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { stringify } from "yaml";
import { operator, ROUTE53, route53Operator } from "../support/operator.js";
import { KEY, newPublicKey, newSigningKey, regionsOf, registryYaml, SIGNER } from "../support/registry.js";

// The plan is what a reviewer reads, so it must show who gets in.

const [BILLING, PERSON, SECOND] = [newPublicKey(), newPublicKey(), newPublicKey()];
const PROD = { api: {}, billing: { publickey: BILLING } };
const print = (pem) =>
  createHash("sha256")
    .update(createPublicKey(pem).export({ type: "spki", format: "der" }))
    .digest("hex")
    .slice(0, 16);

async function published() {
  const site = await route53Operator({ prod: PROD });
  const rewrite = (regions, settings = {}, sections = {}) =>
    site.write(
      registryYaml(regions, settings, { targets: ROUTE53, safety: { final_revocations: true }, ...sections }),
    );
  /** The plan as lines of text, and as JSON. Markdown must have the same lines. */
  async function plan() {
    const [text, markdown, json] = await Promise.all(
      ["text", "markdown", "json"].map((format) => site.run(`plan --format ${format}`)),
    );
    const lines = text.stdout.split("\n").map((line) => line.trim());
    expect(markdown.stdout.split("\n")).toEqual(
      expect.arrayContaining(lines.filter((line) => /^[-+~!] /.test(line))),
    );
    const report = JSON.parse(json.stdout);
    return { code: text.code, lines, report, target: report.targets[0] };
  }
  return { ...site, rewrite, plan };
}

test("a new entry shows its keys, its expiry, its file and its owner, who stays text", async () => {
  const site = await published();
  const owner = "``` @video <b>\u202e";
  mkdirSync(site.path("teams"));
  const staff = { k7f3q9: { publickey: [PERSON, SECOND], exp: "2057-01-01", owner } };
  writeFileSync(site.path("teams/platform.yaml"), stringify({ regions: regionsOf({ staff }) }));
  site.rewrite({ prod: PROD }, { lease: "1d" }, { include: ["teams/*.yaml"] });

  const { lines, target } = await site.plan();
  expect(lines.slice(1, 3)).toEqual([
    "+ staff (new): never expires, in teams/platform.yaml",
    `+ staff/k7f3q9 (new): keys ${print(PERSON)} and ${print(SECOND)}, expires 2057-01-01T00:00:00Z, in teams/platform.yaml, owner "\`\`\` @video <b>\\u{202e}"`,
  ]);
  expect(target.changes.at(-1)).toEqual({
    entry: "staff/k7f3q9",
    action: "add",
    reason: "new",
    fields: [],
    keys: [print(PERSON), print(SECOND)],
    exp: "2057-01-01T00:00:00Z",
    owner,
    file: "teams/platform.yaml",
  });
});

test.each([
  ["prod/api", "comes back", "revoked_at"],
  ["prod", "its region comes back", "region_revoked_at"],
])("restoring %s says when it was revoked", async (id, words, field) => {
  const site = await published();
  site.rewrite({ prod: PROD });
  vi.useFakeTimers({ toFake: ["Date"], now: Date.parse("2040-03-04T05:06:07Z") });
  onTestFinished(() => vi.useRealTimers());
  for (const line of [`revoke ${id}`, "apply", `restore ${id}`]) await site.mustRun(line);
  vi.setSystemTime(Date.parse("2040-04-01"));

  const { lines, target } = await site.plan();
  expect(lines).toContain(
    `+ prod/api (${words} after its revocation at 2040-03-04T05:06:07Z): key ${print(KEY)}, never expires, in registry.yaml`,
  );
  expect(target.changes).toContainEqual(
    expect.objectContaining({ entry: "prod/api", reason: "new", [field]: "2040-03-04T05:06:07Z" }),
  );
});

test("the plan and validate name the revoked entry whose key comes in again", async () => {
  const site = await published();
  site.rewrite({ prod: { api: { active: false }, billing: { publickey: [BILLING, KEY] } } });
  const { lines, report } = await site.plan();
  expect(lines[0]).toBe(`! prod/billing: key ${print(KEY)} is also the key of the revoked prod/api`);
  expect(report.shared_keys).toMatchObject([
    { fingerprint: print(KEY), granted_to: ["prod/billing"], revoked: { entries: ["prod/api"], count: 1 } },
  ]);
  expect((await site.mustRun("validate")).stderr).toBe(
    `registry.yaml: warning: key ${print(KEY)} is the key of the revoked prod/api, and the key of the active prod/billing\n`,
  );
});

describe("a change of the signing key stands at the top, and hides no other change", () => {
  const next = newSigningKey();
  const regions = { prod: { ...PROD, billing: { publickey: PERSON } }, staff: {} };
  const replaced = `publickey ${print(BILLING)} → ${print(PERSON)}`;

  test("with the old key listed", async () => {
    const site = await published();
    site.rewrite(regions, { publickey: next.publicKey, previous_publickeys: SIGNER.publicKey });
    const { lines, report } = await site.plan();
    const [from, to] = [print(SIGNER.publicKey), print(next.publicKey)];
    expect(lines[0]).toContain(`! the signing key changes from ${from} to ${to};`);
    expect(lines[3]).toContain(`~ prod/billing (edited: ${replaced})`);
    expect(report.signing_key_change).toEqual({ from: [from], to });
  });

  test("without it, when the guard holds the changes", async () => {
    const site = await published();
    site.rewrite(regions, { publickey: next.publicKey });
    const { code, lines, report, target } = await site.plan();
    expect(code).toBe(3);
    expect(lines.slice(0, 6)).toEqual([
      expect.stringContaining(`from a key that this file does not list to ${print(next.publicKey)};`),
      "",
      "aws (route53): 0 to add, 0 to change, 0 to withdraw, 4 held",
      expect.stringContaining(`~ prod/billing (held; not signed by a known key; unverified: ${replaced})`),
      "+ staff (held; new): never expires, in registry.yaml",
      "~ prod (held; not signed by a known key)",
    ]);
    expect(report.signing_key_change.from).toEqual([null]);
    expect(target.held.at(-1)).toMatchObject({
      reason: "drift",
      unverified: true,
      fields: [{ to: print(PERSON) }],
    });

    writeFileSync(site.path("keys/registry.key"), next.privateKey);
    expect((await site.mustRun("apply --force")).stdout).toMatch(/^! the signing key changes/);
    expect((await site.plan()).report.signing_key_change).toBeNull();
  });
});

test.each([
  [{ ttl: 300 }, "~ prod/api (ttl 60 → 300)"],
  [{ apex: false }, "~ prod (a copy at the apex is deleted)"],
])("an edit of %o is not called drift, except in the JSON", async (settings, line) => {
  const site = await published();
  site.rewrite({ prod: PROD }, settings);
  const { lines, target } = await site.plan();
  expect(lines).toContain(line);
  expect(target.changes[0].reason).toBe("drift");
});

test("turning final_revocations off is a warning once the zone has markers", async () => {
  const site = await published();
  expect((await site.plan()).target.warnings).toEqual([]);
  const regions = { prod: { ...PROD, api: { active: false } } };
  site.rewrite(regions);
  await site.mustRun("apply");
  site.rewrite(regions, {}, { safety: {} });
  expect((await site.plan()).lines[1]).toMatch(
    /^! warning: .*final_revocations is off.* 1 revocation marker;/,
  );
});

test("the JSON says what is not renewed, and when it lapses", async () => {
  const site = await route53Operator({ prod: PROD }, { settings: { lease: "1d" } });
  site.edit("prod/api", "actve", false);
  const [{ notices }] = JSON.parse((await site.run("plan --format json")).stdout).targets;
  const lapses = new Date(site.published("prod/api").exp).toISOString().slice(0, 19);
  expect(notices).toMatchObject([
    { entry: "prod/api", kind: "not renewed", lapses: expect.stringContaining(lapses) },
  ]);
});

describe.each(["plan", "apply"])("%s gives a whole report", (command) => {
  test.each([
    ["does not parse", "registry: [", null, "registry.yaml:1:"],
    ["has no targets", registryYaml({ prod: PROD }), "registry.example.com", "has no targets"],
    [
      "has a fault and no targets",
      registryYaml({ prod: { api: { ownr: "x" } } }),
      "registry.example.com",
      "ownr",
    ],
  ])("for a file that %s", async (_, text, registry, fault) => {
    const site = operator({});
    site.write(text);
    const said = expect.stringContaining(fault);
    for (const format of ["text", "markdown"]) {
      expect(await site.run(`${command} --format ${format}`)).toEqual({
        code: 1,
        stdout: said,
        stderr: said,
      });
    }
    const { stdout } = await site.run(`${command} --format json`);
    expect(JSON.parse(stdout)).toMatchObject({
      registry,
      digest: null,
      error: said,
      signatures: 0,
      targets: [],
    });
  });
});
