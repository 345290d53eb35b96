import { expect, test } from "vitest";
import { addingCapability } from "../../src/edit/add.js";
import { editRegistry } from "../../src/edit/file.js";
import { pruning } from "../../src/edit/prune.js";
import { restoring, revoking } from "../../src/edit/revoke.js";
import { newPublicKey } from "../support/registry.js";
import { regionText, teamRegistry } from "../support/team-edits.js";

// Edits and the markers in the zone, played together.

const DAY = 86_400_000;
const setUp = (...staff) =>
  teamRegistry("include: [teams/*.yaml]\n", { platform: regionText("staff", staff) });

test.each([
  ["only after prune", []],
  ["also when the entry expires", [1]],
])("a restored entry that was pruned can be added again, if apply runs %s", async (_, days) => {
  const site = setUp("a", "b");
  const start = Date.now();
  async function on(day, edit) {
    const { changed } = await editRegistry(site.file, edit, { now: start + day * DAY });
    return [changed, await site.apply(start + day * DAY)];
  }
  await site.apply(start);
  await on(0, revoking(["staff/a"]));
  await on(0, restoring("staff/a", { exp: "8h" }));
  for (const day of days) await site.apply(start + day * DAY);
  expect(await on(91, pruning)).toEqual([["staff/a"], ["staff/b"]]);
  const again = addingCapability("staff/a", {
    publickey: newPublicKey("p256"),
    existing: "replace",
    exp: "8h",
  });
  expect(await on(170, again)).toEqual([["staff/a"], ["staff/a", "staff/b"]]);
});

test("after a revert, revoke --generation makes the revocation final", async () => {
  const site = setUp("a");
  await site.run("revoke staff/a");
  const revoked = site.snapshot();
  await site.run("restore staff/a");
  const restored = site.snapshot();
  expect(await site.apply()).toEqual(["staff/a"]);
  site.checkOut(revoked);
  await site.run("revoke staff/a --generation 1");
  await site.apply();
  site.checkOut(restored);
  expect(await site.apply()).toEqual([]);
});

test("a restore passes the marker of a revocation at the highest generation", async () => {
  const site = setUp("a: generation: 1000000000");
  await site.apply();
  await site.run("revoke staff/a");
  expect(await site.apply()).toEqual([]);
  await site.run("restore staff/a");
  expect(await site.apply()).toEqual(["staff/a"]);
});
