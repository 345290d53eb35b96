import { describe, expect, onTestFinished, test } from "vitest";
import { textOf } from "../support/cloudflare/zone.js";
import { KEY, many, NAME } from "../support/registry.js";
import { sdksLoadedBy } from "../support/sdks.js";
import { both, site } from "../support/site.js";
import { startTxtServer } from "../support/txt-server.js";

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

  test("says that Route 53 cannot be asked about the change of an earlier run", async () => {
    const { apply, run } = await site(REGIONS);
    await apply();
    expect(await run(["apply", "--wait", "--target", "aws"])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("nothing was waited for: Route 53"),
    });
  });

  test("fails on every run while a Cloudflare name server has a revoked entry", async () => {
    const { apply, run, cf, write } = await site(REGIONS);
    await apply();
    const name = `${API}.${NAME}`;
    const server = await startTxtServer(
      new Map(cf.dump().map(({ name }) => [name, cf.values(name).map(textOf)])),
    );
    onTestFinished(server.close);
    cf.zone.nameServers.push(server.address);
    write({ london1: { api: { active: false }, web: {} } });
    await apply();
    const wait = (time) => run(["apply", "--wait", "--wait-timeout", time, "--target", "cf"]);
    expect(await wait("1s")).toMatchObject({ code: 1, stdout: expect.stringContaining("timed out") });
    server.records.delete(name);
    expect(await wait("1m")).toMatchObject({ code: 0 });
  });

  test("fails when its time is up, with the change made", async () => {
    const { run, aws, expectInStep } = await site(REGIONS);
    aws.pendingPolls = Infinity;
    const waited = await run(["apply", "--wait", "--wait-timeout", "1s"]);
    expect(waited).toMatchObject({ code: 1, stdout: expect.stringContaining("timed out") });
    await expectInStep();
  });
});

test("a Cloudflare zone whose domain has moved is written to, and fails the run", async () => {
  const { run, cf } = await site(REGIONS);
  cf.zone.status = "moved";
  expect(await run(["apply"])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('the status "moved"'),
  });
  expect(cf.values(`${API}.${NAME}`)).toHaveLength(1);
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
