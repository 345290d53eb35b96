import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { NAME } from "../support/registry.js";
import { registryFolder, startServe } from "../support/serve.js";

test("serve starts from a stored folder of format 2, without the entry that an appended row withdrew", async () => {
  const folder = registryFolder("broken: [");
  cpSync("test/fixtures/state-v2", join(folder, ".region-registry"), { recursive: true });
  const rows = readFileSync("test/fixtures/state-v2/zone.jsonl", "utf8").trim().split("\n").map(JSON.parse);
  const serve = await startServe(folder);
  expect(await serve.serial()).toBe(rows.findLast(({ serial }) => serial).serial);
  for (const [name, records] of new Map(rows.filter(Array.isArray))) {
    expect(await serve.txt(name)).toEqual(records.map(({ text }) => text));
  }
  expect(rows).toContainEqual([`api.capability.london1.${NAME}`, [expect.anything()]]);
  expect(await serve.jwt("london1/api")).toBeUndefined();
  expect(await serve.claims("london1/video-ingest")).toMatchObject({ exp: Date.UTC(2060, 0), generation: 1 });
  expect(serve.stderr).not.toContain("aside");
});
