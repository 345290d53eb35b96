import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { acquireLock } from "../../src/files/lock.js";
import { start } from "../support/process.js";
import { scratch } from "../support/scratch.js";

test("a holder that was killed blocks nobody", async () => {
  const folder = scratch();
  const script = `const { acquireLock } = await import("./dist/src/files/lock.js");
    await acquireLock(process.argv[1], "a"); console.log("held"); setInterval(() => {}, 1000);`;
  const holder = start(process.execPath, ["--input-type=module", "-e", script, folder]);
  await expect.poll(() => holder.stdout).toBe("held\n");
  expect(await acquireLock(folder, "a")).toBeUndefined();
  await holder.stop("SIGKILL");
  (await acquireLock(folder, "a"))();
  expect(readdirSync(folder)).toEqual([]);
});
