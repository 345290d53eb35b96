import { describe, expect, test } from "vitest";
import { signEntry } from "../../src/records/entry.js";
import { create, never, setTexts, textsOf } from "./changes.js";
import { publisher, summary } from "./publisher.js";
import { KEY, many, NAME, newPublicKey, newSigningKey, SIGNER } from "./registry.js";

const API = "api.capability.london1";
const REGIONS = { london1: { $: { alias: "London" }, api: {}, web: {} }, paris1: { api: {} } };
const withApi = (api) => ({ ...REGIONS, london1: { ...REGIONS.london1, api } });
const NEW_KEY = newPublicKey();
const STRANGER = newSigningKey();
const HOUR = 3_600_000;
const SPF = "v=spf1 include:_spf.example.net -all";

/** Each gives the texts that someone else leaves at a name, and their TTL. */
const DRIFT = {
  deleted: () => [[]],
  edited: (text) => [[text.replace(".eyJ", ".EYJ")]],
  "re-signed by a stranger": async (_, claims) => [[await signEntry(claims, STRANGER.key)]],
  "given another TTL": (text) => [[text], 3600],
  "given a second value": (text) => [[text, "extra"]],
  "given a second good copy": async (text, claims) => [[text, await signEntry(claims, SIGNER.key)]],
};

/**
 * What every provider must do under the real planner. `start` gives, for one test, a `provider` with
 * nothing at or below `name`, and `another` way into the same zone, as a second machine would have. A zone
 * that is not `shared` has only one writer, and so no races.
 */
export function providerContract(start, { shared = true } = {}) {
  async function empty() {
    const { provider, another = provider, name = NAME } = await start();
    const full = (label) => (label ? `${label}.${name}` : name);
    const meddle = (label, texts, ttl = 60) => setTexts(another, full(label), texts, ttl);
    return { ...publisher(provider, name), second: publisher(another, name), name, full, meddle };
  }

  async function published() {
    const target = await empty();
    await target.publish(REGIONS);
    return target;
  }

  test("publishes each entry at its names, and nothing else", async () => {
    const { publish, at, provider, name, full } = await empty();
    const entries = ["london1", "london1/api", "london1/web", "paris1", "paris1/api"];
    expect(await publish(REGIONS)).toEqual(entries.map((entry) => `add ${entry} (new)`));

    const wildcards = provider.limits.wildcards ? ["*.capability.london1", "*.capability.paris1"] : [];
    const labels = [
      "",
      "_region.london1",
      "_region.paris1",
      API,
      "web.capability.london1",
      "api.capability.paris1",
    ];
    expect(Object.keys(await textsOf(provider)).sort()).toEqual([...labels, ...wildcards].map(full).sort());
    expect(await at(API)).toMatchObject([
      { region_id: "london1", capability: "api", publickey: KEY, iss: name },
    ]);
    expect(await at("_region.london1")).toMatchObject([{ id: "london1", alias: "London" }]);
    expect(await at()).toMatchObject([{ id: "london1" }, { id: "paris1" }]);
    for (const label of wildcards) expect(await at(label)).toEqual(["none"]);
  });

  test("replaces a key, keeps the time of creation, and leaves every other record as it was", async () => {
    const { publish, at, provider, full } = await published();
    const [before, [{ created }]] = [await textsOf(provider), await at(API)];
    expect(await publish(withApi({ publickey: NEW_KEY }))).toEqual(["change london1/api (edited)"]);
    expect(await at(API)).toMatchObject([{ publickey: NEW_KEY, created }]);
    expect(await textsOf(provider)).toEqual({ ...before, [full(API)]: expect.anything() });
  });

  test("withdraws what is revoked, expired or removed", async () => {
    const { publish, at } = await published();
    const regions = {
      london1: { $: { alias: "London" }, api: { active: false }, web: { exp: "2020-01-01" } },
      paris1: {},
    };
    expect(await publish(regions)).toEqual([
      "withdraw london1/api (revoked)",
      "withdraw london1/web (expired)",
      "withdraw paris1/api (removed)",
    ]);
    expect(await at(API)).toEqual([]);
  });

  test("holds back a mass removal, but lets a whole region be revoked", async () => {
    const { publish, attempt, provider, at } = await empty();
    await publish({ london1: many(10), paris1: {} });
    const before = await textsOf(provider);
    expect((await attempt({ london1: many(2), paris1: {} })).held).toHaveLength(8);
    expect(await textsOf(provider)).toEqual(before);

    expect(await publish({ london1: { $: { active: false }, ...many(2) }, paris1: {} })).toHaveLength(11);
    expect(Object.keys(await textsOf(provider)).filter((name) => name.includes("london1"))).toEqual([]);
    expect(await at()).toMatchObject([{ id: "paris1" }]);
  });

  test("takes more changes than fit one batch", async () => {
    const { publish } = await empty();
    expect(await publish({ london1: many(45) })).toHaveLength(46);
    expect(await publish({ london1: many(45, { publickey: NEW_KEY }) })).toHaveLength(45);
  });

  test("does not take upper-case names for drift", async () => {
    const { publish, at } = await empty();
    await publish({ London1: { API: {} } });
    expect(await at(API)).toMatchObject([{ region_id: "London1", capability: "API" }]);
    await publish({ london1: { api: {} } });
    expect(await at(API)).toMatchObject([{ region_id: "london1", capability: "api" }]);
  });

  test("follows the file's TTL and its choice of an apex list", async () => {
    const { publish, provider, at } = await published();
    await publish(REGIONS, { settings: { ttl: 120 } });
    const records = [...(await provider.read(never)).sets.values()].flat();
    expect(new Set(records.map(({ ttl }) => ttl))).toEqual(new Set([120]));
    await publish(REGIONS, { settings: { apex: false } });
    expect(await at()).toEqual([]);
  });

  test("renews a lease once half of it is gone", async () => {
    const { publish, at } = await empty();
    const [settings, now] = [{ lease: "24h" }, Date.now()];
    await publish(REGIONS, { settings, now });
    expect(await publish(REGIONS, { settings, now: now + 11 * HOUR })).toEqual([]);
    expect(await publish(REGIONS, { settings, now: now + 13 * HOUR })).toContain("change paris1 (renewal)");
    expect(await at(API)).toMatchObject([{ exp: now + 37 * HOUR, updated: now }]);
  });

  test("signs everything again under a new key", async () => {
    const { publish, at } = await published();
    const next = newSigningKey();
    expect(await publish(REGIONS, { keys: [next.key, SIGNER.key] })).toContain(
      "change paris1 (key rotation)",
    );
    expect(await at("", next.publicKey)).toMatchObject([{ id: "london1" }, { id: "paris1" }]);
  });

  describe("with final revocations", () => {
    const final = { sections: { safety: { final_revocations: true } } };
    const MARKER = "api._revoked.london1";
    const markerAt = (generation) => [
      expect.stringMatching(`^v=revoked1; generation=${generation}; time=\\d{4}-.*Z$`),
    ];
    const outcomeOf = ({ applied, outdated, problems, error }) => ({
      applied: summary(applied),
      outdated: outdated.map(({ entry }) => entry),
      hasProblems: problems.length > 0,
      error,
    });
    const held = (applied, ...outdated) => ({ applied, outdated, hasProblems: true, error: undefined });

    test("no older copy of the file brings a key back, and the true file always converges", async () => {
      const { publish, attempt, at } = await empty();
      const revoked = withApi({ active: false });
      const restored = withApi({ publickey: NEW_KEY, generation: 1 });
      await publish(REGIONS, final);
      expect(await publish(revoked, final)).toEqual(["withdraw london1/api (revoked)"]);
      expect([await at(API), await at(MARKER)]).toEqual([[], markerAt(1)]);

      // The older file may be from before the setting, and its other changes still go ahead.
      const older = { ...REGIONS, rome1: {} };
      expect(outcomeOf(await attempt(older))).toEqual(held(["add rome1 (new)"], "london1/api"));
      expect(outcomeOf(await attempt(older, { ...final, force: true }))).toEqual(held([], "london1/api"));
      expect(await at(API)).toEqual([]);

      await publish(restored, final);
      expect(outcomeOf(await attempt(REGIONS, final))).toEqual(held([], "london1/api"));
      expect(await at(API)).toMatchObject([{ publickey: NEW_KEY, generation: 1 }]);

      expect(await publish(revoked, final)).toEqual(["withdraw london1/api (revoked)"]);
      expect(outcomeOf(await attempt(REGIONS, final))).toEqual(held([], "london1/api"));
      expect([await at(API), await at(MARKER)]).toEqual([[], markerAt(1)]);

      expect(await publish(restored, final)).toEqual(["add london1/api (new)"]);
      expect(await at(API)).toMatchObject([{ publickey: NEW_KEY, generation: 1 }]);
      expect(await publish(restored, final)).toEqual([]);
    });

    test("a file that lacks a replaced entry does not clear the way for its old key", async () => {
      const { publish, attempt, at } = await empty();
      await publish(withApi({ publickey: NEW_KEY, generation: 2 }), final);
      expect(await publish({ ...REGIONS, london1: { $: { alias: "London" }, web: {} } })).toEqual([
        "withdraw london1/api (removed)",
      ]);
      expect(await at(MARKER)).toEqual(markerAt(2));
      expect(outcomeOf(await attempt(withApi({ generation: 1 }), final))).toEqual(held([], "london1/api"));
    });

    test("a revoked region holds its capabilities until it is restored", async () => {
      const { publish, attempt, at } = await empty();
      const paris = ($) => ({ ...REGIONS, paris1: { $, api: {} } });
      await publish(REGIONS, final);
      await publish(paris({ active: false }), final);
      expect(await at("_revoked.paris1")).toEqual(markerAt(1));
      expect(outcomeOf(await attempt(REGIONS, final))).toEqual(held([], "paris1", "paris1/api"));
      expect(await publish(paris({ generation: 1 }), final)).toEqual([
        "add paris1 (new)",
        "add paris1/api (new)",
      ]);
    });
  });

  describe("drift", () => {
    test.each(Object.keys(DRIFT))("repairs entries that were %s", async (kind) => {
      const { publish, provider, at, meddle, full } = await published();
      for (const label of [API, "_region.paris1"]) {
        const [text] = (await textsOf(provider))[full(label)];
        await meddle(label, ...(await DRIFT[kind](text, (await at(label))[0])));
      }
      expect(await publish(REGIONS)).toHaveLength(2);
      expect(await at(API)).toMatchObject([{ capability: "api", publickey: KEY }]);
      expect(await at("_region.paris1")).toMatchObject([{ id: "paris1" }]);
    });

    test("takes away what was added under our names", async () => {
      const { publish, provider, at, meddle, name } = await published();
      const before = await textsOf(provider);
      const [claims] = await at(API);
      await meddle("evil.capability.london1", [
        await signEntry({ ...claims, capability: "evil" }, STRANGER.key),
      ]);
      await meddle("junk.capability.nowhere", ["junk"]);
      await meddle("", [...before[name], await signEntry({ ...(await at())[0], id: "evil" }, STRANGER.key)]);
      await publish(REGIONS);
      expect(await textsOf(provider)).toEqual(before);
    });
  });

  test("leaves foreign values, other names and a registry deeper in the zone alone", async () => {
    const { publish, provider, meddle, second, full, at } = await empty();
    await meddle("", [SPF, 'a "quoted" \\ value'], 3600);
    await meddle("_dmarc", ["v=DMARC1; p=reject"], 3600);
    await publisher(second.provider, full("staging")).publish(REGIONS);
    const foreign = await textsOf(provider);

    await publish(REGIONS);
    expect(await at()).toContain(SPF);
    await publish({}, { force: true });
    expect(await textsOf(provider)).toEqual(foreign);
  });

  test("says when a write is live", async () => {
    const { provider, full, at } = await empty();
    await provider.apply([create(full(API), "x")], never);
    await provider.settled?.(AbortSignal.timeout(180_000));
    expect(await at(API)).toEqual(["x"]);
  });

  if (!shared) return;

  test("keeps a value that is added to the apex between the read and the write", async () => {
    const { provider, second, name, at } = await published();
    let raced = false;
    const racing = {
      limits: provider.limits,
      read: (signal) => provider.read(signal),
      async apply(batch, signal) {
        if (!raced) await setTexts(second.provider, name, [...(await textsOf(second.provider))[name], SPF]);
        raced = true;
        return provider.apply(batch, signal);
      },
    };
    await publisher(racing, name).publish({ ...REGIONS, rome1: {} });
    expect(await at()).toMatchObject([{ id: "london1" }, { id: "paris1" }, { id: "rome1" }, SPF]);
  });

  test("settles when two writers publish, edit or renew at once", async () => {
    const { attempt, publish, second, at } = await empty();
    const [settings, now] = [{ lease: "24h" }, Date.now()];
    const edited = withApi({ publickey: NEW_KEY });
    for (const [regions, hours] of [
      [REGIONS, 0],
      [edited, 1],
      [edited, 14],
    ]) {
      const pass = (skew) => ({ settings, now: now + hours * HOUR + skew });
      for (let round = 0; round < 2; round++) {
        const outcomes = await Promise.all([attempt(regions, pass(0)), second.attempt(regions, pass(5000))]);
        expect(outcomes).toMatchObject(Array(2).fill({ error: undefined, problems: [] }));
      }
      expect(await publish(regions, pass(0))).toEqual([]);
    }
    expect(await at(API)).toMatchObject([{ publickey: NEW_KEY }]);
  });
}
