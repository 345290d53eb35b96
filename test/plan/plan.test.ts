import fc from "fast-check";
import jwt from "jsonwebtoken";
import { describe, expect, test } from "vitest";
import { digest } from "../../src/plan/digest.js";
import { signEntry } from "../../src/records/entry.js";
import { memoryProvider } from "../support/memory-provider.js";
import { publisher, summary } from "../support/publisher.js";
import { KEY, many, NAME, newPublicKey, newSigningKey, registryOf, SIGNER } from "../support/registry.js";

const T = Date.UTC(2030, 0);
const HOUR = 3_600_000;
const NEVER = 253_402_300_799_000;
const API = "api.capability.r";
const OTHER_KEY = newPublicKey("p256");
const STRANGER = newSigningKey();
const api = (fields = {}) => ({ r: { api: fields } });

async function published(regions, options = {}) {
  const target = publisher(memoryProvider());
  await target.publish(regions, { now: T, ...options });
  const put = (label, ...texts) =>
    target.provider.sets.set(
      `${label}.${NAME}`,
      texts.map((text) => ({ text, ttl: 60 })),
    );
  return { ...target, put };
}

describe("claims", () => {
  test("are exactly those of the wire format", async () => {
    const { at } = await published({ R: { $: { alias: "Rome" }, Api: { publickey: [KEY, OTHER_KEY] } } });
    const common = { active: true, created: T, updated: T, exp: NEVER, iss: NAME };
    expect(await at("_region.r")).toEqual([{ id: "R", alias: "Rome", ...common }]);
    expect(await at(API)).toEqual([
      { region_id: "R", capability: "Api", publickey: KEY, publickeys: [OTHER_KEY], ...common },
    ]);
  });

  test("keep created, and move updated only with the content", async () => {
    const { publish, at } = await published(api());
    const next = newSigningKey();
    await publish(api({ exp: T + 99 * HOUR }), { now: T + 1 });
    await publish(api({ exp: T + 99 * HOUR }), { now: T + 2, settings: { lease: "1h", ttl: 5 } });
    await publish(api({ exp: T + 99 * HOUR }), { now: T + 3, keys: [next.key, SIGNER.key] });
    expect(await at(API, next.publicKey)).toMatchObject([{ created: T, updated: T + 1, exp: T + 99 * HOUR }]);
  });

  test("take the stamps that the file gives", async () => {
    const { publish, at } = await published(api());
    await publish(api({ created: "2020-01-01", updated: "2021-01-01" }), { now: T + 1 });
    expect(await at(API)).toMatchObject([{ created: Date.UTC(2020, 0), updated: Date.UTC(2021, 0) }]);
  });

  test("take over what another tool signed with our key, and nothing from a stranger or another place", async () => {
    const { publish, at, put } = await published({ r: many(4) });
    const old = async (name, changes = {}) => ({
      ...(await at(`${name}.capability.r`))[0],
      created: 5e11,
      ...changes,
    });
    const { iss, ...withoutIssuer } = await old("c0");
    put("c0.capability.r", jwt.sign(withoutIssuer, SIGNER.privateKey, { algorithm: "ES512" }));
    put("c1.capability.r", await signEntry(await old("c1"), STRANGER.key));
    put("c2.capability.r", await signEntry(await old("c2", { iss: "other.example" }), SIGNER.key));
    put("c3.capability.r", await signEntry(await old("c3", { capability: "c0" }), SIGNER.key));
    expect(await publish({ r: many(4) }, { now: T + 1 })).toHaveLength(4);
    const entries = await Promise.all(
      [0, 1, 2, 3].map(async (index) => (await at(`c${index}.capability.r`))[0]),
    );
    expect(entries.map(({ created, iss }) => [created, iss])).toEqual(
      [5e11, T + 1, T + 1, T + 1].map((created) => [created, NAME]),
    );
  });

  test("of two good copies, the one that sorts first stays", async () => {
    const { publish, at, put, provider } = await published(api());
    const [claims] = await at(API);
    const copies = [await signEntry(claims, SIGNER.key), await signEntry(claims, SIGNER.key)].sort();
    put(API, ...copies.toReversed());
    await publish(api());
    expect(provider.sets.get(`${API}.${NAME}`)).toEqual([{ text: copies[0], ttl: 60 }]);
  });
});

describe("time", () => {
  const settings = { lease: "10h" };

  test("an entry goes at its expiry to the millisecond, and its region takes it along", async () => {
    const regions = { r: { $: { exp: T + 20 }, api: { exp: T + 10 }, web: {} } };
    const { plan, attempt } = await published(regions);
    expect(await attempt(regions, { now: T + 9 })).toMatchObject({ applied: [], due: T + 10 });
    expect(await plan(regions, { now: T + 10 })).toEqual(["withdraw r/api (expired)"]);
    expect(await plan(regions, { now: T + 20 })).toEqual(
      ["r", "r/api", "r/web"].map((id) => `withdraw ${id} (expired)`),
    );
  });

  test("a lease is renewed at half time, and not past the entry's own expiry", async () => {
    const regions = api({ exp: T + 12 * HOUR });
    const { attempt, publish, at } = await published(regions, { settings });
    expect(await at(API)).toMatchObject([{ exp: T + 10 * HOUR, until: T + 12 * HOUR }]);
    expect(await attempt(regions, { settings, now: T + 5 * HOUR - 1 })).toMatchObject({
      applied: [],
      due: T + 5 * HOUR,
    });
    expect(await publish(regions, { settings, now: T + 5 * HOUR })).toEqual([
      "change r (renewal)",
      "change r/api (renewal)",
    ]);
    expect(await at(API)).toMatchObject([{ exp: T + 12 * HOUR, updated: T }]);
    expect(await publish(regions, { settings, now: T + 11 * HOUR })).toEqual(["change r (renewal)"]);
  });

  test("a lease that is too long is cut, but not by a clock that is behind", async () => {
    const { plan } = await published(api(), { settings });
    expect(await plan(api(), { settings, now: T - 60_000 })).toEqual([]);
    expect(await plan(api(), { settings, now: T - 60_001 })).toEqual([]);
    expect(await plan(api(), { settings: { lease: "1h" }, now: T })).toHaveLength(2);
  });
});

describe("the guard", () => {
  test.each([
    ["5 of 7 go", 6, 1, 0],
    ["6 of 20 go, being no more than 30%", 19, 13, 0],
    ["6 of 19 are held", 18, 12, 6],
  ])("%s", async (_, before, after, held) => {
    const { attempt } = await published({ r: many(before) });
    const outcome = await attempt({ r: many(after) });
    expect([outcome.held.length, outcome.applied.length]).toEqual([held, before - after - held]);
  });

  test("holds the last entries however few, unless forced", async () => {
    const { attempt, publish } = await published(api());
    expect(summary((await attempt({})).held)).toEqual(["withdraw r (removed)", "withdraw r/api (removed)"]);
    expect(await publish({}, { force: true })).toHaveLength(2);
  });

  test("lets revocations, replacements and additions past a hold", async () => {
    const { attempt } = await published({ r: many(10) });
    const { applied, held } = await attempt({
      r: { c0: { active: false }, c1: { publickey: OTHER_KEY }, fresh: {} },
    });
    expect(summary(applied)).toEqual([
      "withdraw r/c0 (revoked)",
      "change r/c1 (edited)",
      "add r/fresh (new)",
    ]);
    expect(held).toHaveLength(8);
  });

  test("does not count what had expired before it left the file", async () => {
    const { publish } = await published({
      r: many(10, { exp: T + 1 }),
      s: { $: { exp: T + 1 }, ...many(10) },
    });
    expect(await publish({ r: {} }, { now: T + 1 })).toHaveLength(21);
  });

  test("does not renew what it holds, and wakes when that lapses", async () => {
    const settings = { lease: "10h" };
    const { attempt } = await published({ r: many(10) }, { settings });
    expect(await attempt({ r: {} }, { settings, now: T + 6 * HOUR })).toMatchObject({
      applied: [{ entry: "r" }],
      due: T + 10 * HOUR,
    });
    expect(await attempt({ r: {} }, { settings, now: T + 10 * HOUR })).toMatchObject({
      held: [],
      applied: { length: 10 },
    });
  });
});

test("the digest follows what the file asks for, and not its order or spelling", () => {
  const of = (...args) => digest(registryOf(...args));
  const base = of({ r: { a: {}, b: { exp: "2057-01-01" } } });
  expect(of({ r: { b: { exp: 2745532800000, active: "yes" }, a: {} } }, { ttl: "1m" })).toBe(base);
  const withA = (a, ...rest) => of({ r: { a, b: { exp: "2057-01-01" } } }, ...rest);
  const others = [
    withA({ active: false }),
    withA({ publickey: OTHER_KEY }),
    withA({ exp: T }),
    withA({}, { ttl: 5 }),
    withA({}, {}, { safety: { max_removals: "99%" } }),
  ];
  expect(new Set([base, ...others]).size).toBe(6);
});

test("any plan, once applied, leaves exactly the active entries and an empty plan", async () => {
  const life = { active: fc.boolean(), exp: fc.constantFrom(T + HOUR, T + 7 * HOUR, T + 99 * HOUR) };
  const capability = fc.record(
    { ...life, publickey: fc.constantFrom(KEY, OTHER_KEY, [OTHER_KEY, KEY]) },
    { requiredKeys: [] },
  );
  const region = fc.record(
    {
      $: fc.record({ ...life, alias: fc.constantFrom("x", "y") }, { requiredKeys: [] }),
      a: capability,
      B: capability,
    },
    { requiredKeys: [] },
  );
  const round = fc.record({
    regions: fc.record({ r: region, S: region }, { requiredKeys: [] }),
    settings: fc.record(
      { ttl: fc.constantFrom(5, 60), lease: fc.constantFrom("2h", "10h"), apex: fc.boolean() },
      { requiredKeys: [] },
    ),
    hours: fc.nat(8),
    drift: fc.array(fc.tuple(fc.nat(), fc.nat(), fc.boolean()), { maxLength: 2 }),
  });
  await fc.assert(
    fc.asyncProperty(
      fc.array(round, { minLength: 2, maxLength: 3 }),
      fc.boolean(),
      async (rounds, wildcards) => {
        const { publish, provider } = publisher(memoryProvider({ wildcards }));
        for (const { regions, settings, hours, drift } of rounds) {
          const names = [...provider.sets.keys()].filter((name) => name !== NAME);
          for (const [from, to, add] of names.length > 0 ? drift : []) {
            const [source, victim] = [from, to].map((index) => names[index % names.length]);
            const copy = provider.sets.get(source).map((record) => ({ ...record }));
            provider.sets.set(victim, [...(add ? provider.sets.get(victim) : []), ...copy]);
          }
          const now = T + hours * HOUR;
          await publish(regions, { settings, now, force: true });

          const alive = ({ active = true, exp = NEVER } = {}) => active && exp > now;
          const expected = Object.entries(regions)
            .filter(([, { $ }]) => alive($))
            .flatMap(([id, { $, ...capabilities }]) => [
              `_region.${id}.`,
              ...(settings.apex === false ? [] : [""]),
              ...(wildcards ? [`*.capability.${id}.`] : []),
              ...Object.keys(capabilities)
                .filter((name) => alive(capabilities[name]))
                .map((name) => `${name}.capability.${id}.`),
            ]);
          const actual = [...provider.sets].flatMap(([name, records]) => records.map(() => name));
          expect(actual.sort()).toEqual(expected.map((label) => label.toLowerCase() + NAME).sort());
        }
      },
    ),
    { numRuns: Math.ceil(fc.readConfigureGlobal().numRuns / 5) },
  );
});
