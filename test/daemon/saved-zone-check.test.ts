import { expect, test } from "vitest";
import { checkSavedZone } from "../../src/daemon/saved-zone-check.js";
import { FAULT, readingOf } from "../support/daemon.js";
import { memoryProvider } from "../support/memory-provider.js";
import { publisher } from "../support/publisher.js";
import { many, NAME, newPublicKey } from "../support/registry.js";

const SAVED = { ...many(7), api: {} };
const provider = memoryProvider();
await publisher(provider).publish({ r: SAVED });

const withApi = (api) => ({ r: { ...SAVED, api } });
const faulty = (regions) => readingOf(regions, { sections: FAULT });
const REPLACED = withApi({ publickey: newPublicKey("p256") });
const FILES = {
  "a file that does not parse": readingOf("regions: ["),
  "a faulty file with the same entries": faulty({ r: SAVED }),
  "a faulty file that lacks an entry": faulty({ r: many(7) }),
  "a faulty file with another key": faulty(REPLACED),
  "a faulty file with the same key at a later generation": faulty(withApi({ generation: 1 })),
  "a later generation whose key file is missing": faulty(
    withApi({ generation: 1, publickey_file: "missing.pub" }),
  ),
  "another key and no signing key": readingOf(REPLACED, { key: { error: new Error("no key") } }),
  "a valid file with another key": readingOf(REPLACED),
  "a valid file that lacks an entry": readingOf({ r: many(7) }),
  "a valid file that lost its entries": readingOf({ r: {} }),
};

function verdict(first, { isCurrent, mayBeBehind, force = false }) {
  const zone = { settings: { name: NAME, ttl: 60 }, serial: 1, sets: provider.sets, mayBeBehind };
  const { isServable, withdrawals } = checkSavedZone({ zone, first, isCurrent, force, now: Date.now() });
  if (!isServable) return "refused";
  return withdrawals.length > 0 ? `without ${withdrawals.map(({ name }) => name.split(".")[0])}` : "served";
}

test.each([
  ["a file that does not parse", "served", "refused"],
  ["a faulty file with the same entries", "served", "served"],
  ["a faulty file that lacks an entry", "served", "refused"],
  ["a faulty file with another key", "without api", "without api"],
  ["a faulty file with the same key at a later generation", "served", "served"],
  ["a later generation whose key file is missing", "without api", "without api"],
  ["another key and no signing key", "without api", "without api"],
  ["a valid file with another key", "served", "without api"],
  ["a valid file that lacks an entry", "served", "served"],
  ["a valid file that lost its entries", "served", "refused"],
])(
  "with %s, a saved zone is %s after a crash, and %s from a read-only folder",
  (name, afterCrash, whenStale) => {
    expect([
      verdict(FILES[name], { isCurrent: true, mayBeBehind: false }),
      verdict(FILES[name], { isCurrent: true, mayBeBehind: true }),
      verdict(FILES[name], { isCurrent: false, mayBeBehind: true }),
    ]).toEqual(["served", afterCrash, whenStale]);
  },
);

test("--force lets a stale zone be served, since the first pass then removes what the file lacks", () => {
  const stale = { isCurrent: false, mayBeBehind: true, force: true };
  expect(verdict(FILES["a valid file that lost its entries"], stale)).toBe("served");
});
