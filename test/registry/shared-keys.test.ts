import { expect, test } from "vitest";
import { fingerprint } from "../../src/records/keys.js";
import {
  describeSharedKey,
  describeSharedKeys,
  findSharedKeys,
  withoutEntry,
} from "../../src/registry/shared-keys.js";
import { KEY, many, newPublicKey, registryOf, SIGNER } from "../support/registry.js";

const OTHER = newPublicKey();
const find = (regions, settings = {}, only = undefined) =>
  findSharedKeys(registryOf(regions, settings), Date.now(), only);

test.each([
  ["a revoked entry", { staff: { k7f3q9: { active: false } } }, "revoked staff/k7f3q9"],
  ["an entry of a revoked region", { staff: { $: { active: false }, k7f3q9: {} } }, "revoked staff/k7f3q9"],
  ["another active entry's second key", { video: { cdn: { publickey: [OTHER, KEY] } } }, "active video/cdn"],
])("finds a key that is shared with %s", (_, regions, other) => {
  const key = find({ prod: { api: {} }, ...regions }).get(KEY);
  expect(describeSharedKey(withoutEntry(key, "prod/API"))).toBe(
    `key ${fingerprint(KEY)} is also the key of the ${other}`,
  );
});

test.each([
  ["an expired entry", { api: {}, billing: { exp: "2020-01-01" } }],
  ["revoked entries alone", { api: { active: false }, billing: { active: false } }],
  ["one entry that lists it twice", { api: { publickey: [KEY, KEY] } }],
])("a key of %s is not shared", (_, prod) => {
  expect(find({ prod }).size).toBe(0);
});

test("the registry's own keys come first, and hundreds of entries take one line", () => {
  const regions = {
    staff: many(200),
    prod: { api: { publickey: SIGNER.publicKey }, billing: { publickey: OTHER } },
  };
  expect(describeSharedKeys(find(regions, { previous_publickeys: OTHER }))).toEqual([
    `key ${fingerprint(SIGNER.publicKey)} is the registry's own signing key, and the key of the active prod/api`,
    `key ${fingerprint(OTHER)} is a previous signing key of the registry, and the key of the active prod/billing`,
    `key ${fingerprint(KEY)} is the key of the active staff/c0, staff/c1, staff/c2, staff/c3, staff/c4 and 195 more`,
  ]);
  expect([...find(regions, {}, new Set([KEY])).keys()]).toEqual([KEY]);
});

test("past 20 shared keys, the rest are counted", () => {
  const entries = Object.fromEntries(
    Object.keys(many(23)).map((name) => [name, { publickey: newPublicKey("ed25519") }]),
  );
  expect(describeSharedKeys(find({ prod: entries, video: entries })).slice(20)).toEqual([
    "more keys are shared: 3 besides these",
  ]);
});
