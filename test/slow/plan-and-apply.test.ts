import { rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { KEY, many, NAME, newPublicKey, newSigningKey, SIGNER } from "../support/registry.js";
import { both, publishedSite, site } from "../support/site.js";

const API = "api.capability.london1";
const WEB = "web.capability.london1";
const NEW_KEY = newPublicKey();
const REGIONS = { london1: { api: {}, web: {} } };
const EDITED = { london1: { api: { publickey: NEW_KEY }, web: { active: false }, extra: {} } };

async function digestOf({ run }) {
  return JSON.parse((await run(["plan", "--format", "json"])).stdout).digest;
}

test("plans without the private key, applies to both targets, and then has nothing to do", async () => {
  const { run, at, writes, cwd, fakes } = await site(REGIONS);
  rmSync(join(cwd, "keys"), { recursive: true });
  const planned = await run(["plan"]);
  expect(planned).toMatchObject({ code: 0, stdout: expect.stringContaining("+ london1/api") });
  expect(planned.stdout).not.toContain("eyJ");
  expect(await run(["plan", "--check"])).toMatchObject({ code: 2 });
  expect(writes()).toEqual([0, 0]);

  const applied = await run(["apply"], {
    REGION_REGISTRY_KEY: SIGNER.privateKey,
    CLOUDFLARE_LOG: "debug",
    AWS_REGION: "",
  });
  expect(applied.code).toBe(0);
  expect(applied.stderr.split("\n").filter((line) => line && !line.startsWith("{"))).toEqual([]);
  expect(applied.stdout + applied.stderr).not.toMatch(/not-a-real|PRIVATE|log_/);
  expect(at(API)).toMatchObject(both([{ publickey: KEY }]));
  expect(at("*.capability.london1")).toEqual(both(["none"]));
  expect(fakes[0].values(`${API}.${NAME}`)).toEqual(fakes[1].values(`${API}.${NAME}`));
  expect(writes()).toEqual([1, 1]);
  expect(await run(["plan", "--check", "--state", "elsewhere"])).toMatchObject({ code: 0 });
});

test("publishes edits and revocations, to one target if asked", async () => {
  const { run, apply, write, at, expectInStep } = await site({
    london1: { api: {}, web: { exp: "2057-01-01" } },
  });
  expect((await apply()).stdout).toMatch(/due.*2057-01-01/);
  write(EDITED);
  const { stdout } = await run(["plan"]);
  expect(stdout).toMatch(/~ london1\/api.*edited.*publickey/);
  expect(stdout).toMatch(/- london1\/web.*revoked/);
  await apply("--target", "cf");
  expect(at(WEB)).toMatchObject([[{ capability: "web" }], []]);
  await apply();
  expect(at(WEB)).toEqual(both([]));
  expect(at(API)).toMatchObject(both([{ publickey: NEW_KEY }]));
  await expectInStep();
});

describe("--expect", () => {
  test("takes the digest of a plan made earlier, whatever has happened to the targets since", async () => {
    const target = await site(REGIONS, { lease: "24h" });
    const digest = await digestOf(target);
    await target.apply("--target", "aws");
    await target.apply("--expect", digest);
    expect(await digestOf(target)).toBe(digest);
    await target.expectInStep();
  });

  test("applies only the withdrawals of a file that has changed since", async () => {
    const target = await publishedSite(REGIONS);
    const { run, apply, write, at } = target;
    const digest = await digestOf(target);
    write(EDITED);
    const { code, stdout, stderr } = await run(["apply", "--expect", digest]);
    expect(code).toBe(1);
    expect(stdout + stderr).toContain("digest");
    expect(at(WEB)).toEqual(both([]));
    expect(at(API)).toMatchObject(both([{ publickey: KEY }]));
    expect(at("extra.capability.london1")).toEqual(both([]));
    await apply();
    await target.expectInStep();
  });
});

describe("the removal guard", () => {
  test("holds back what a file has lost, applies the rest, and gives way to --force", async () => {
    const { run, apply, write, at, expectInStep } = await publishedSite({ london1: many(12) });
    write({ london1: { ...many(3), c0: { active: false } } });
    expect(await run(["plan"])).toMatchObject({ code: 3 });
    for (let again = 0; again < 2; again++) expect(await run(["apply"])).toMatchObject({ code: 3 });
    expect(at("c0.capability.london1")).toEqual(both([]));
    for (let lost = 3; lost < 12; lost++) expect(at(`c${lost}.capability.london1`).flat()).toHaveLength(2);
    await apply("--force");
    expect(at("c11.capability.london1")).toEqual(both([]));
    await expectInStep();
  });

  test("lets a whole region be revoked", async () => {
    const { apply, write, dump, expectInStep } = await site({ london1: many(12) });
    const empty = dump();
    await apply();
    write({ london1: { $: { active: false }, ...many(12) } });
    await apply();
    expect(dump()).toEqual(empty);
    await expectInStep();
  });
});

describe("refusals", () => {
  test("the wrong signing key, or no pinned one, is refused before any write", async () => {
    const { run, write, writes } = await site(REGIONS);
    const wrong = await run(["apply"], { REGION_REGISTRY_KEY: newSigningKey().privateKey });
    expect(wrong).toMatchObject({ code: 1, stderr: expect.stringMatching(/key/) });
    write(REGIONS, { publickey: undefined });
    for (const command of ["plan", "apply", "sync"]) {
      expect(await run([command])).toMatchObject({ code: 1, stderr: expect.stringMatching(/publickey/) });
    }
    expect(writes()).toEqual([0, 0]);
  });

  test.each([
    [
      "Cloudflare's token is missing",
      { CLOUDFLARE_API_TOKEN: "" },
      /CLOUDFLARE_API_TOKEN is not set/,
      [1, 0],
    ],
    ["Cloudflare's token is mangled", { CLOUDFLARE_API_TOKEN: "not-a-real\ntoken" }, /bare value/, [1, 0]],
    [
      "Cloudflare's token is wrong",
      { CLOUDFLARE_API_TOKEN: "not-a-real-one" },
      /Authentication error/,
      [1, 0],
    ],
    ["AWS's key is wrong", { AWS_ACCESS_KEY_ID: "AKIDOTHER" }, /InvalidClientTokenId/, [0, 1]],
    [
      "AWS's key is missing",
      { AWS_ACCESS_KEY_ID: "", HOME: "/nonexistent" },
      /no usable AWS credentials/,
      [0, 1],
    ],
  ])("when %s, the other target is still published", async (_, env, message, written) => {
    const { run, writes } = await site(REGIONS);
    const { code, stdout, stderr } = await run(["apply"], env);
    expect(code).toBe(1);
    expect(stdout + stderr).toMatch(message);
    expect(stdout + stderr).not.toMatch(/not-a-real|\n\s+at /);
    expect(writes()).toEqual(written);
  });

  const regions = (count) => Object.fromEntries(Array.from({ length: count }, (_, each) => [`r${each}`, {}]));

  test.each([
    ["TTL floor", REGIONS, { ttl: 30 }, /ttl: 60/],
    ["characters at the apex", regions(22), {}, /8,192.*apex: false/],
  ])("Cloudflare's %s is known before any write, and offline", async (_, wanted, settings, advice) => {
    const { run, cf, at } = await site(wanted, settings);
    for (const command of ["validate", "plan", "apply"]) {
      const { code, stdout, stderr } = await run([command]);
      expect({ command, code, said: stdout + stderr }).toEqual({
        command,
        code: 1,
        said: expect.stringMatching(advice),
      });
    }
    expect(cf.count("write")).toBe(0);
    expect(at()[0]).toHaveLength(Object.keys(wanted).length);
  });

  test("a full zone is reported with its fix, and does not stop a revocation", async () => {
    const { run, write, at, fakes } = await publishedSite(REGIONS);
    for (const fake of fakes) fake.zone.quota = fake.dump().length;
    write({ london1: { api: {}, web: { active: false }, ...many(3) } });
    const { code, stdout, stderr } = await run(["apply"]);
    expect(code).toBe(1);
    expect(stdout + stderr).toMatch(/Service Quotas[\s\S]*paid Cloudflare plan/);
    expect(at(WEB)).toEqual(both([]));
  });
});
