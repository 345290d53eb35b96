import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { VerifiedRecordCache } from "../../src/reconcile/verified-cache.js";
import { StateFolder } from "../../src/state/folder.js";
import { never } from "../support/changes.js";
import { memoryLog } from "../support/dns.js";
import { NAME, SIGNER } from "../support/registry.js";
import { scratch } from "../support/scratch.js";

const encode = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");

/** Its signature is wrong, so only the saved digest can make it pass for verified. */
function entry(id) {
  const claims = { id, active: true, created: 1, updated: 1, exp: 2745532800000, iss: NAME };
  return { jwt: `${encode({ alg: "ES512" })}.${encode(claims)}.${"A".repeat(176)}` };
}

async function open(path, ...ids) {
  const cache = new VerifiedRecordCache("t", new StateFolder(path, memoryLog()));
  await cache.verify(
    ids.map((id) => entry(id).jwt),
    [SIGNER.key],
    never,
  );
  return cache;
}

function remember(cache, id) {
  cache.add(entry(id).jwt, SIGNER.key);
  return cache.save();
}

test("a later run appends its digests, and a rewrite keeps those that the run never looked at", async () => {
  const path = scratch();
  const file = join(path, "verified-t.jsonl");
  await remember(await open(path), "a");
  const first = readFileSync(file, "utf8");
  await remember(await open(path), "b");
  expect(readFileSync(file, "utf8").slice(0, first.length)).toBe(first);
  writeFileSync(file, '"torn', { flag: "a" });
  await remember(await open(path), "c");
  expect((await open(path, "a", "b", "c", "unknown")).count).toBe(1);
});

test("a save that failed is made up for by the next", async () => {
  const path = join(scratch({ state: "" }), "state");
  const cache = await open(path);
  await remember(cache, "a");
  rmSync(path);
  await cache.save();
  expect((await open(path, "a")).count).toBe(0);
});
