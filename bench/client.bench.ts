import { createPublicKey } from "node:crypto";
import { compactVerify } from "jose";
import Regions from "../src/client/index.js";
import { generateKeyPair, KEY_TYPES } from "../src/records/keys.js";
import { dnsRegistry, verdict } from "../test/support/callers.js";
import { compare, median, report, timed } from "./report.js";

const ROUNDS = 15;
const CALLS_IN_A_ROUND = { p521: 30, p384: 50, p256: 300, ed25519: 300 };
const FLOOD = 1_000_000;
const FLOOD_BATCH = 1000;
const FLOODER = generateKeyPair("p256");

type Work = () => Promise<unknown>;

/** Calls a second, one after another. The contenders take turns, so a busy moment weighs on all of them. */
async function rates(calls: number, ...contenders: Work[]): Promise<number[]> {
  const samples = contenders.map((): number[] => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, work] of contenders.entries()) {
      const took = await timed(async () => {
        for (let call = 0; call < calls; call++) await work();
      });
      samples[index]?.push((calls * 1000) / took);
    }
  }
  return samples.map(median);
}

function heapMiB(): number {
  globalThis.gc?.();
  return process.memoryUsage().heapUsed / 2 ** 20;
}

const registry = await dnsRegistry(() => {});
const { queries } = registry.server;
const settings = () => registry.settings({ cache: 3600 });
const regions = Regions(settings());

/** Gives a different token at each call. They are signed beforehand, so that signing is not timed. */
function supply(tokens: string[]): () => string {
  return () => {
    const token = tokens.pop();
    if (token === undefined) throw new Error("the distinct tokens have run out");
    return token;
  };
}

let warmLookups = 0;
for (const type of KEY_TYPES) {
  const { privateKey: privatekey, publicKey } = generateKeyPair(type);
  registry.enrol(`london1/${type}`, { publickey: publicKey });
  const whoami = { id: "london1", capability: type, registry: registry.url, privatekey };
  const sign = () => Regions({ whoami }).sign({ invoice: 42 }, { lifetime: 300_000 });
  const token = await sign();
  const key = createPublicKey(publicKey);
  await regions.verify(token);
  const calls = CALLS_IN_A_ROUND[type];
  const next = supply(await Promise.all(Array.from({ length: 3 * ROUNDS * calls }, sign)));
  const before = queries.length;
  const [bare = 0, kept = 0, afresh = 0, repeated = 0] = await rates(
    calls,
    () => compactVerify(next(), key),
    () => regions.verify(next()),
    () => Regions({ ...settings(), whoami }).verify(next()),
    () => regions.verify(token),
  );
  warmLookups += queries.length - before;
  const againstJose = (work: string, rate: number, least?: number): void =>
    compare(`${work}, ${type}`, rate, "bare jose", bare, "a second", least ? { least } : undefined);
  againstJose("verify distinct tokens", kept, 0.9);
  againstJose("verify distinct tokens with a new client each time", afresh, 0.9);
  againstJose("verify a repeated token", repeated, type === "p521" ? 20 : undefined);
}
report("lookups with a warm cache", warmLookups, "queries", { most: 0 });

// The client remembers 10,000 tokens, so its memory is full after the first part of this flood.
const flooder = Regions({
  whoami: { id: "london1", capability: "flood", registry: registry.url, privatekey: FLOODER.privateKey },
});
registry.enrol("london1/flood", { publickey: FLOODER.publicKey });
async function heapAfterTokens(count: number): Promise<number> {
  for (let sent = 0; sent < count; sent += FLOOD_BATCH) {
    await Promise.all(Array.from({ length: FLOOD_BATCH }, async () => regions.verify(await flooder.sign())));
  }
  return heapMiB();
}
const filled = await heapAfterTokens(15_000);
compare("heap after 60,000 good tokens", await heapAfterTokens(45_000), "after 15,000", filled, "MiB", {
  most: 1.1,
});

await regions.verify(registry.token());
let early = 0;
let lookups = 0;
const took = await timed(async () => {
  for (let sent = 0; sent < FLOOD; sent += FLOOD_BATCH) {
    if (sent === FLOOD / 10) early = heapMiB();
    const tokens = Array.from({ length: FLOOD_BATCH }, (_, at) =>
      registry.forged({ capability: `x${sent + at}` }),
    );
    await Promise.all(tokens.map((token) => verdict(regions.verify(token))));
    lookups += queries.splice(0).length;
  }
});
compare("heap after a million made-up names", heapMiB(), "after a tenth of them", early, "MiB", {
  most: 1.2,
});
report("made-up names refused", (FLOOD * 1000) / took, "a second");
report("lookups that they caused", lookups, "queries");
await regions.verify(registry.token());
report("lookups for a known caller afterwards", queries.length, "queries", { most: 0 });
registry.server.close();
