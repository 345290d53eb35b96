import { expect, test } from "vitest";
import { Conflict, Denied } from "../../providers/errors.js";
import { Refusals } from "../../providers/refusals.js";
import { Rejected, Uncertain } from "../../src/provider.js";
import { create } from "../support/changes.js";

const capabilities = (region, count) =>
  Array.from({ length: count }, (_, each) => create(`s${each}.capability.${region}.example.com`, "x"));

/** A target that refuses any batch with a name that `refusal` gives an error for, under a writer that halves. */
function target(refusal) {
  const self = { refusals: new Refusals(), requests: 0, written: [], send };
  async function send(batch) {
    try {
      await self.refusals.attemptWrite(batch, async () => {
        self.requests++;
        const error = batch.map(({ name }) => refusal(name)).find(Boolean);
        if (error) throw error;
        self.written.push(...batch);
      });
    } catch (error) {
      if (!(error instanceof Rejected)) throw error;
      if (batch.length === 1) return;
      await send(batch.slice(0, batch.length >> 1));
      await send(batch.slice(batch.length >> 1));
    }
  }
  return self;
}

test("an allowed change goes through behind thousands that are denied, in a few requests", async () => {
  const api = target((name) => name.includes("paris1") && new Denied("no"));
  const allowed = capabilities("zurich1", 3);
  await api.send([...capabilities("paris1", 5000), ...allowed]);
  expect(api.written).toEqual(allowed);
  expect(api.requests).toBeLessThan(60);
});

test("names that were given up on are tried again after the next read", async () => {
  let isDenied = true;
  const api = target(() => isDenied && new Denied("no"));
  await api.send(capabilities("paris1", 100));
  isDenied = false;
  api.refusals.noteRead();
  await api.send(capabilities("paris1", 100));
  expect(api.written).toHaveLength(100);
});

test("credentials that may write nothing cause a bounded number of requests", async () => {
  const api = target(() => new Denied("read only"));
  await api.send(Array.from({ length: 2000 }, (_, each) => capabilities(`r${each}`, 1)).flat());
  expect(api.requests).toBe(400);
});

test("two batches that each hold a lasting conflict both get their other changes through", async () => {
  const api = target((name) => name.startsWith("s0.") && new Conflict("not as read"));
  const batches = [capabilities("london1", 2), capabilities("paris1", 2)];
  const pass = async () => {
    api.refusals.noteRead();
    for (const batch of batches) await api.send(batch.filter((change) => !api.written.includes(change)));
  };
  await expect(pass()).rejects.toThrow(Uncertain);
  await expect(pass()).rejects.toThrow(Uncertain);
  await pass();
  expect(api.written).toEqual([batches[0][1], batches[1][1]]);
});
