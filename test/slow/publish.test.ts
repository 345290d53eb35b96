import { describe, expect, test } from "vitest";
import { KEY, many } from "../support/registry.js";
import { sdksLoadedBy } from "../support/sdks.js";
import { both, site } from "../support/site.js";

// These wait through the providers' real pauses, or need a process of their own.

const API = "api.capability.london1";
const REGIONS = { london1: { api: {}, web: {} } };

describe("--wait", () => {
  test("returns once Route 53 reports the change INSYNC", async () => {
    const { apply, aws } = await site(REGIONS);
    aws.pendingPolls = 1;
    await apply("--wait");
    expect(aws.count("status")).toBe(2);
  });

  test("fails when its time is up, with the change made", async () => {
    const { run, aws, expectInStep } = await site(REGIONS);
    aws.pendingPolls = Infinity;
    const waited = await run(["apply", "--wait", "--wait-timeout", "1s"]);
    expect(waited).toMatchObject({ code: 1, stdout: expect.stringContaining("timed out") });
    await expectInStep();
  });
});

test("a target whose listing is a web page is not written to, and fails the plan", async () => {
  const { run, cf, writes } = await site(REGIONS);
  cf.inject("list", "html", { times: Infinity });
  const results = await Promise.all([run(["plan", "--check"]), run(["apply"])]);
  expect(results).toMatchObject(both({ code: 1 }));
  expect(writes()).toEqual([1, 0]);
});

test("throttling, a 5xx and a connection dropped after the commit end in the right state", async () => {
  const { apply, fakes, at, writes, expectInStep } = await site(REGIONS);
  for (const fake of fakes) {
    fake.inject("list", "5xx");
    fake.inject("write", "throttled");
    fake.inject("write", "dropped after the commit");
  }
  await apply();
  expect(writes()).toEqual([2, 2]);
  expect(at(API)).toMatchObject(both([{ publickey: KEY }]));
  await expectInStep();
});

test.each(["SIGINT", "SIGKILL"])(
  "after %s in the middle of a write, the next run finishes the job",
  async (signal) => {
    const { start, apply, aws, cf, writes, expectInStep } = await site({ london1: many(80) });
    aws.inject("write", "silent after the commit", { after: 1 });
    cf.inject("write", "silent");
    const running = start(["apply"]);
    await expect.poll(writes).toEqual([2, 1]);
    expect(await running.stop(signal)).not.toBe(0);
    await apply();
    expect(writes()).toEqual([3, 2]);
    await expectInStep();
  },
);

test("a command loads only the SDKs that it uses", async () => {
  const { cwd, env } = await site(REGIONS);
  const loaded = (...args) => sdksLoadedBy(args, { cwd, env });
  expect(await loaded("--help")).toEqual({ code: 0, sdks: [] });
  expect(await loaded("validate")).toEqual({ code: 0, sdks: [] });
  expect(await loaded("plan", "--target", "aws")).toEqual({ code: 0, sdks: ["@aws-sdk"] });
  expect(await loaded("plan", "--target", "cf")).toEqual({ code: 0, sdks: ["cloudflare"] });
});
