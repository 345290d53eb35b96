import { expect, test } from "vitest";
import { previewEdit } from "../../src/edit/file.js";
import { pruning } from "../../src/edit/prune.js";
import { addCapability, prune, restore } from "../../src/index.js";
import { review } from "../../src/reconcile/review.js";
import { VerifiedRecordCache } from "../../src/reconcile/verified-cache.js";
import { never } from "../support/changes.js";
import { fileOf, states } from "../support/editing.js";
import { HOSTED } from "../support/hosted.js";
import { publisher } from "../support/publisher.js";
import { KEY, many, registryYaml, SIGNER } from "../support/registry.js";

const LATER = Date.parse("2058-01-01");
const regionsUntil = (exp) => ({ a: many(8, { exp }), b: { $: { exp }, ...many(8) }, keep: {} });

async function pruneAfterPublishing(exp) {
  const { provider } = await HOSTED.route53();
  await publisher(provider).publish(regionsUntil(exp));
  const file = fileOf(registryYaml(regionsUntil("2057-01-01")));
  const { registry } = previewEdit(file, pruning, { now: LATER });
  const target = { name: "test", provider, cache: new VerifiedRecordCache("test") };
  const { steps, held } = await review(target, { registry, keys: [SIGNER.key], now: LATER, signal: never });
  return { withdrawn: steps.length, held: held.length };
}

test("the guard holds back nothing that was pruned after its published expiry", async () => {
  expect(await pruneAfterPublishing("2057-01-01")).toEqual({ withdrawn: 17, held: 0 });
});

test("an expiry that was brought forward and never published leaves a removal like any other", async () => {
  expect(await pruneAfterPublishing("2099-01-01")).toEqual({ withdrawn: 0, held: 17 });
});

const OLD = { exp: "2020-01-01" };

test("a revoked capability stays, with the expired region around it, and only restore brings it back", async () => {
  const file = fileOf(registryYaml({ a: { $: OLD, revoked: { active: false }, other: {} } }));
  expect(await prune(file)).toEqual(["a/other"]);
  await addCapability(file, "a/revoked", { publickey: KEY, existing: "replace" });
  await restore(file, "a", { exp: "8h" });
  expect(await states(file)).toEqual({ a: "active", "a/revoked": "revoked" });
});

test.each([{ actve: false }, { active: "flase" }])(
  "%j may be a revocation, so it is not pruned",
  async (typo) => {
    for (const region of [
      { b: { ...OLD, ...typo } },
      { $: OLD, b: typo },
      { $: { ...OLD, ...typo }, b: {} },
    ]) {
      await expect(prune(fileOf(registryYaml({ a: region })))).rejects.toThrow(/actve|flase/);
    }
  },
);

test("with final revocations, an entry with a generation stays for 90 days after it expires", () => {
  const regions = { a: { plain: OLD, raised: { ...OLD, generation: 1 } } };
  const pruned = (final_revocations, date) => {
    const file = fileOf(registryYaml(regions, {}, { safety: { final_revocations } }));
    const { changed, warnings } = previewEdit(file, pruning, { now: Date.parse(date) });
    return [changed, warnings];
  };
  expect(pruned(true, "2020-03-30")).toEqual([["a/plain"], [expect.stringMatching(/90 days.*a\/raised$/)]]);
  expect(pruned(true, "2020-03-31")).toEqual([["a/plain", "a/raised"], []]);
  expect(pruned(false, "2020-03-30")).toEqual([["a/plain", "a/raised"], []]);
});

test("pruning an expired region before either edit is published does not hold its revocation back", async () => {
  const { provider } = await HOSTED.route53();
  await publisher(provider).publish({ a: many(10) });
  const file = fileOf(registryYaml({ a: { $: OLD, ...many(10), c1: { active: false } } }));
  const { registry } = previewEdit(file, pruning);
  const target = { name: "test", provider, cache: new VerifiedRecordCache("test") };
  const { steps, held } = await review(target, {
    registry,
    keys: [SIGNER.key],
    now: Date.now(),
    signal: never,
  });
  expect([steps.filter(({ action }) => action === "withdraw").length, held]).toEqual([11, []]);
});

test("an expired entry whose key has swallowed a revocation is not pruned", async () => {
  const publickey = `${KEY}active: false\n`;
  await expect(prune(fileOf(registryYaml({ a: { b: { ...OLD, publickey } } })))).rejects.toThrow(
    /inside the text/,
  );
});
