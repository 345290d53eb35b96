import { expect, test } from "vitest";
import { run } from "../support/process.js";

const UNIT = "deploy/region-registry.service";

test("systemd accepts the unit without a remark, and rates its exposure at 2 of 10 or better", async () => {
  expect(await run("systemd-analyze", ["verify", UNIT])).toEqual({ code: 0, stdout: "", stderr: "" });
  expect((await run("systemd-analyze", ["security", "--offline=true", "--threshold=20", UNIT])).code).toBe(0);
});
