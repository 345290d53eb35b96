import { mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { expect, test } from "vitest";
import { acquireLock } from "../../src/files/lock.js";
import { scratch } from "../support/scratch.js";

test("a lock has one holder, however deep its folder, and leaves nothing behind", async () => {
  const folder = join(scratch(), "deep".repeat(50));
  mkdirSync(folder);
  const release = await acquireLock(folder, "a");
  expect(await acquireLock(folder, "a")).toBeUndefined();
  (await acquireLock(folder, "b"))();
  release();
  (await acquireLock(folder, "a"))();
  expect(readdirSync(folder)).toEqual([]);
});

test("contenders never overlap", async () => {
  const folder = scratch();
  const seen = [];
  const contender = async () => {
    const release = await acquireLock(folder, "a");
    if (!release) return contender();
    seen.push("in");
    await setImmediate();
    seen.push("out");
    release();
  };
  await Promise.all(Array.from({ length: 20 }, contender));
  expect(seen.join("")).toBe("inout".repeat(20));
});
