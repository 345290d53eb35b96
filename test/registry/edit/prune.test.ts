import { expect, test } from "vitest";
import { review } from "../../../src/reconcile/review.js";
import { VerifiedRecordCache } from "../../../src/reconcile/verified-cache.js";
import { draftEdit } from "../../../src/registry/edit/draft.js";
import { pruning } from "../../../src/registry/edit/prune.js";
import { never } from "../../support/changes.js";
import { HOSTED } from "../../support/hosted.js";
import { publisher } from "../../support/publisher.js";
import { many, registryYaml, SIGNER } from "../../support/registry.js";

const LATER = Date.parse("2058-01-01");
const regionsUntil = (exp) => ({ a: many(8, { exp }), b: { $: { exp }, ...many(8) }, keep: {} });

async function pruneAfterPublishing(exp) {
  const { provider } = await HOSTED.route53();
  await publisher(provider).publish(regionsUntil(exp));
  const file = Buffer.from(registryYaml(regionsUntil("2057-01-01")));
  const { registry } = draftEdit("registry.yaml", file, pruning, LATER);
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
