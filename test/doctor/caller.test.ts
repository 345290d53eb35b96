import { expect, test } from "vitest";
import { judgeCaller } from "../../src/doctor/caller.js";
import { recognise } from "../../src/reconcile/recognise.js";
import { VerifiedRecordCache } from "../../src/reconcile/verified-cache.js";
import { fingerprint } from "../../src/records/keys.js";
import { never } from "../support/changes.js";
import { memoryProvider } from "../support/memory-provider.js";
import { publisher } from "../support/publisher.js";
import { KEY, NAME, newPublicKey, newSigningKey, registryOf, SIGNER } from "../support/registry.js";

const THEN = Date.parse("2040-01-01T00:00:00Z");
const NOW = Date.parse("2040-03-01T00:00:00Z");
const sections = { safety: { final_revocations: true } };

const LIVE = { api: {} };
const REVOKED = { api: { active: false } };
const CLOSED = { $: { active: false }, api: {} };
const ENDING = { api: { exp: "2040-02-01" } };
const NONE = {};

/** The verdict on prod/api, when `published` was applied two months ago, and the file now has `listed`. */
async function judge(published, listed, { settings = {}, keys = [SIGNER.key] } = {}) {
  const zone = publisher(memoryProvider());
  await zone.publish({ prod: published }, { now: THEN, sections, settings });
  const live = await recognise(
    await zone.provider.read(never),
    NAME,
    keys,
    new VerifiedRecordCache("test"),
    never,
  );
  return judgeCaller("prod/api", live, registryOf({ prod: listed }, settings, sections), NOW);
}

test("a live entry is shown with its key, and needs nothing done", async () => {
  expect(await judge(LIVE, LIVE)).toEqual({ state: "live", says: `is live with key ${fingerprint(KEY)}` });
});

test.each([
  ["live", "though it is revoked", LIVE, REVOKED],
  ["live", "though the file has an edit (publickey", LIVE, { api: { publickey: newPublicKey() } }],
  ["revoked", "is revoked since 2040-01-01T00:00:00Z", REVOKED, REVOKED],
  ["revoked", "since 2040-01-01T00:00:00Z, and the file no longer lists it", REVOKED, NONE],
  ["revoked", "is revoked with its region since 2040-01-01T00:00:00Z", CLOSED, CLOSED],
  ["revoked", "no marker says since when", NONE, REVOKED],
  ["expired", "has expired, at 2040-02-01T00:00:00Z", ENDING, ENDING],
  ["expired", "has expired, at 2040-02-01T00:00:00Z", NONE, ENDING],
  ["expired", "its published expiry ran out at 2040-02-01T00:00:00Z", ENDING, LIVE],
  ["outdated", "revoked since 2040-01-01T00:00:00Z", REVOKED, LIVE],
  ["outdated", "generation 2 has been live", { api: { generation: 2 } }, LIVE],
  ["unpublished", "is in the file, but not in DNS", REVOKED, { api: { generation: 1 } }],
  ["unknown", "the file does not list it", NONE, NONE],
])("%s: %s", async (state, says, published, listed) => {
  expect(await judge(published, listed)).toMatchObject({
    state,
    says: expect.stringContaining(says),
    remedy: expect.any(String),
  });
});

test("a lease that has run out, and a stranger's signature, are told from a revocation", async () => {
  expect((await judge(LIVE, LIVE, { settings: { lease: "1d" } })).says).toContain(
    "lease ran out at 2040-01-02",
  );
  expect((await judge(LIVE, LIVE, { keys: [newSigningKey().key] })).state).toBe("invalid");
});
