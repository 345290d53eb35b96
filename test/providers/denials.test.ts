import { expect, test } from "vitest";
import { Denied } from "../../providers/errors.js";
import { Refusals } from "../../providers/refusals.js";
import { memoryProvider } from "../support/memory-provider.js";
import { publisher, summary } from "../support/publisher.js";
import { newPublicKey } from "../support/registry.js";

const numbered = (count, make) => Object.fromEntries(Array.from({ length: count }, (_, each) => make(each)));
const FINAL = { sections: { safety: { final_revocations: true } } };

/** A target that holds `regions`, and from then on denies any batch with a name that `policy.allows` does not. */
async function restricted(regions, stale = []) {
  const [provider, refusals] = [memoryProvider(), new Refusals()];
  const passes = publisher(provider);
  await passes.publish(regions);
  const [read, apply] = [provider.read.bind(provider), provider.apply.bind(provider)];
  const records = [{ text: "old", ttl: 60 }];
  await apply(stale.map((id) => ({ name: nameOf(id), before: [], after: records, ttl: 60 })));
  const policy = { allows: (_name) => false, requests: [] };
  provider.read = (signal) => {
    refusals.noteRead();
    policy.requests = [];
    return read(signal);
  };
  provider.apply = (batch, signal) =>
    refusals.attemptWrite(batch, async () => {
      policy.requests.push(batch.map(({ name }) => name));
      if (!batch.every(({ name }) => policy.allows(name))) throw new Denied("not allowed");
      await apply(batch, signal);
    });
  return { ...passes, policy };
}

function nameOf(id) {
  return `${id.split("/").reverse().join(".capability.")}.registry.example.com`;
}

/** Revoked capabilities, as a file lists them. They are published as plain text, to spare the signatures. */
function revoked(regionCount, size) {
  const regions = numbered(regionCount, (region) => [
    `r${region}`,
    numbered(size, (each) => [`s${1000 + each}`, { active: false }]),
  ]);
  const ids = Object.entries(regions).flatMap(([region, all]) =>
    Object.keys(all).map((id) => `${region}/${id}`),
  );
  return { regions, ids };
}

const emptied = (regions) => Object.fromEntries(Object.keys(regions).map((id) => [id, {}]));

test.each([
  ["under one parent", 1, 50, {}],
  ["under one parent, with markers", 1, 50, FINAL],
  ["in a row", 30, 15, {}],
])("one run makes an allowed withdrawal behind many denials %s", async (_, regionCount, size, options) => {
  const { regions, ids } = revoked(regionCount, size);
  const { attempt, policy } = await restricted(emptied(regions), ids);
  const last = ids.toSorted().at(-1);
  policy.allows = (name) => name === nameOf(last);
  const { applied, problems, error } = await attempt(regions, options);
  expect([summary(applied), error]).toEqual([[`withdraw ${last} (revoked)`], undefined]);
  expect(new Set(problems.flatMap(({ entries }) => entries))).toEqual(
    new Set(options === FINAL ? ids : ids.filter((id) => id !== last)),
  );
});

test("an allowed key replacement goes out behind many denials", async () => {
  const { regions, ids } = revoked(1, 30);
  const { attempt, policy } = await restricted({ r0: { zone: {} } }, ids);
  policy.allows = (name) => name === nameOf("r0/zone");
  const { applied } = await attempt({ r0: { ...regions.r0, zone: { publickey: newPublicKey() } } });
  expect(summary(applied)).toEqual(["change r0/zone (edited)"]);
});

test("a withdrawal in another region does not wait for the skipped ones", async () => {
  const { regions, ids } = revoked(1, 300);
  const { attempt, policy } = await restricted({ r0: {}, zurich1: { api: {} } }, ids);
  policy.allows = (name) => name.includes("zurich1");
  await attempt({ ...regions, zurich1: { api: { active: false } } });
  expect(policy.requests.slice(0, 60)).toContainEqual([nameOf("zurich1/api")]);
  expect(policy.requests.length).toBeLessThan(300 + 40);
});

test("later passes stay cheap, try a new withdrawal at once, and give every denied name another turn", async () => {
  const { regions, ids } = revoked(1, 350);
  const { attempt, policy } = await restricted({ r0: { zone: {} } }, ids);
  await attempt({ r0: { ...regions.r0, zone: {} } });
  const file = { r0: { ...regions.r0, zone: { active: false } } };
  policy.allows = (name) => name === nameOf("r0/zone");
  expect(summary((await attempt(file)).applied)).toEqual(["withdraw r0/zone (revoked)"]);

  const tried = new Set();
  for (let pass = 0; pass < 4; pass++) {
    await attempt(file);
    expect(policy.requests.length).toBeLessThan(150);
    for (const [name, another] of policy.requests) if (!another) tried.add(name);
  }
  expect(tried).toEqual(new Set(ids.map(nameOf)));
});
