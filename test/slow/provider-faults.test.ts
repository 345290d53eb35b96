import { describe, expect, test } from "vitest";
import { textsOf } from "../support/changes.js";
import { READ_BACK } from "../support/cloudflare/zone.js";
import { HOSTED, QUICK } from "../support/hosted.js";
import { publisher, summary } from "../support/publisher.js";
import { many, NAME, newPublicKey } from "../support/registry.js";

const API = `api.capability.london1.${NAME}`;
const NEW_KEY = newPublicKey();
const BEFORE = { london1: { api: {}, web: {}, old: {} } };
const AFTER = {
  london1: { api: { publickey: NEW_KEY }, web: {}, old: { active: false } },
  paris1: { api: {} },
};
const regionsOf = (count) => Object.fromEntries(Array.from({ length: count }, (_, each) => [`r${each}`, {}]));

async function hosted(start, options = {}, timing = QUICK) {
  const { fake, open } = await start(options);
  return { fake, ...publisher(open({ timing })) };
}

describe.each(Object.entries(HOSTED))("%s", (provider, start) => {
  test.each(["5xx", "denied", "empty", "html", "cut short", "dropped"])(
    "a listing that is %s, from its first page or a later one, leads to no write",
    async (fault) => {
      const { fake, publish, attempt } = await hosted(start);
      await publish(BEFORE);
      fake.pageSize = 2;
      const writes = fake.count("write");
      for (const after of [0, 2]) {
        fake.inject("list", fault, { after, times: Infinity });
        expect(await attempt(AFTER)).toMatchObject({ error: expect.any(String), applied: [] });
        fake.heal();
      }
      expect(fake.count("write")).toBe(writes);
      await publish(AFTER);
    },
  );

  test.each([
    ["throttled", 2],
    ["5xx", 2],
    ["dropped", 2],
    ["5xx after the commit", 1],
    ["dropped after the commit", 1],
    ["stalled body", 1],
    ["empty", 1],
  ])("a write that is %s ends in the right state in the same pass", async (fault, writes) => {
    const { fake, publish, at } = await hosted(start, {}, { ...QUICK, deadline: 1500 });
    await publish(BEFORE);
    fake.requests = [];
    fake.inject("write", fault);
    expect(await publish(AFTER)).toEqual([
      "change london1/api (edited)",
      "withdraw london1/old (revoked)",
      "add paris1 (new)",
      "add paris1/api (new)",
    ]);
    // The withdrawal, the new key and the additions each have a batch, and only the first meets the fault.
    expect(fake.count("write")).toBe(writes + 2);
    expect(await at("api.capability.london1")).toMatchObject([{ publickey: NEW_KEY }]);
  });

  test("a pass with nothing to do only lists, and one edit is one write", async () => {
    const { fake, publish, attempt } = await hosted(start);
    await publish(BEFORE);
    fake.requests = [];
    await attempt(BEFORE);
    // Cloudflare is also asked for the zone's status.
    expect(fake.requests.length - fake.count("list")).toBe(provider === "cloudflare" ? 1 : 0);
    await publish({ london1: { ...BEFORE.london1, api: { publickey: NEW_KEY } } });
    expect(fake.count("write")).toBe(1);
  });

  test("an entry that is rejected is named, and holds up no other", async () => {
    const { fake, attempt, publish, plan } = await hosted(start);
    const refused = fake.zone.protectedNames ?? fake.zone.refusedNames;
    const regions = { london1: { ...many(12), api: {} } };
    refused.add(API).add(`${API}.`);
    expect(await attempt(regions)).toMatchObject({
      error: undefined,
      problems: [{ entries: ["london1/api"] }],
    });
    expect(await plan(regions)).toEqual(["add london1/api (new)"]);
    refused.clear();
    await publish(regions);
  });

  test("a CNAME in the way is named and stays, as do other types beside our records", async () => {
    const { fake, attempt, publish } = await hosted(start);
    fake.put(API, "CNAME", ["elsewhere.example.net."]);
    fake.put(NAME, "MX", ["10 mail.example.net."]);
    fake.put(NAME, "TXT", ['"v=spf1 " "-all"']);
    fake.put(`web.capability.london1.${NAME}`, "A", ["192.0.2.1"]);
    const foreign = fake.dump();
    const { problems, applied } = await attempt(BEFORE);
    expect(problems).toEqual([{ entries: ["london1/api"], message: expect.stringContaining("a CNAME") }]);
    expect(applied).toHaveLength(3);
    await publish({}, { force: true });
    expect(fake.dump()).toEqual(foreign);
  });

  test("a full zone takes no new entry, but withdraws and replaces", async () => {
    const { fake, attempt, publish } = await hosted(start);
    await publish(BEFORE);
    fake.zone.quota = fake.dump().length;
    fake.requests = [];
    const { applied, problems } = await attempt(AFTER);
    expect(summary(applied)).toEqual(["change london1/api (edited)", "withdraw london1/old (revoked)"]);
    expect(problems).toMatchObject([{ message: expect.stringMatching(/quota.*(Service Quotas|paid)/) }]);
    expect(fake.count("write")).toBe(2);
    fake.zone.quota = 100;
    await publish(AFTER);
  });

  test("a full zone whose quota may not be asked for still withdraws and replaces", async () => {
    const { fake, attempt, publish, at } = await hosted(start);
    await publish(BEFORE);
    fake.zone.quota = fake.dump().length;
    fake.inject("quota", "denied", { times: Infinity });
    expect((await attempt(AFTER)).problems).not.toEqual([]);
    expect(await at("old.capability.london1")).toEqual([]);
    expect(await at("api.capability.london1")).toMatchObject([{ publickey: NEW_KEY }]);
    fake.zone.quota = 100;
    await publish(AFTER);
  });

  test("foreign values count against the apex, which can be filled to its last character", async () => {
    const { fake, attempt, publish, at } = await hosted(start);
    const limit = { route53: 16_000, cloudflare: 8192 }[provider];
    await publish(regionsOf(3));
    const ours = fake.values(NAME);
    const fill = (spare) => {
      const filler = [];
      for (let left = limit - ours.join("").length - spare; left > 0; left -= filler.at(-1).length) {
        filler.push(`"${String(filler.length).padEnd((left > 250 ? 200 : left) - 2, "x")}"`);
      }
      fake.put(NAME, "TXT", [...ours, ...filler]);
    };

    fill(ours[0].length - 1);
    fake.requests = [];
    const { problems } = await attempt(regionsOf(4));
    expect(problems).toEqual([{ entries: ["r3"], message: expect.stringContaining("apex: false") }]);
    expect(fake.count("write")).toBe(0);

    fill(ours[0].length);
    await publish(regionsOf(4));
    expect(fake.values(NAME).join("")).toHaveLength(limit);

    await attempt({ ...regionsOf(6), r0: { $: { active: false } } });
    expect(await at()).not.toContainEqual(expect.objectContaining({ id: "r0" }));
    await publish(regionsOf(6), { settings: { apex: false } });
  });

  test("a region that outgrows a full apex does not keep a revoked one there", async () => {
    const { attempt, publish, at } = await hosted(start);
    const regions = regionsOf({ route53: 39, cloudflare: 19 }[provider]);
    await publish(regions);
    const long = { $: { alias: "x".repeat(200) } };
    const grown = {
      ...regions,
      r0: { $: { active: false } },
      ...Object.fromEntries([1, 2, 3, 4, 5, 6, 7, 8].map((each) => [`r${each}`, long])),
    };
    expect((await attempt(grown)).problems).not.toEqual([]);
    expect(await at()).not.toContainEqual(expect.objectContaining({ id: "r0" }));
    await publish(grown, { settings: { apex: false } });
  });
});

test("alias and weighted sets on Route 53 stay, also at names of ours", async () => {
  const { fake, attempt, publish } = await hosted(HOSTED.route53);
  const AliasTarget = { HostedZoneId: "Z2", DNSName: "a.example.net.", EvaluateTargetHealth: false };
  fake.zone.put({ Name: NAME, Type: "A", AliasTarget });
  fake.zone.put({ Name: `web.capability.london1.${NAME}`, Type: "TXT", AliasTarget });
  fake.zone.put({ Name: API, Type: "TXT", TTL: 60, values: ['"x"'], SetIdentifier: "blue", Weight: 1 });
  const foreign = fake.dump();
  const { problems } = await attempt(BEFORE);
  expect(problems.flatMap(({ entries }) => entries)).toEqual(["london1/api", "london1/web"]);
  await publish({}, { force: true });
  expect(fake.dump()).toEqual(foreign);
});

test("an entry that Route 53 holds in other chunks is left so, and can be replaced", async () => {
  const { fake, publish, provider } = await hosted(HOSTED.route53);
  await publish(BEFORE);
  fake.put(API, "TXT", [`"${(await textsOf(provider))[API][0].match(/.{1,100}/g).join('" "')}"`]);
  expect(await publish(BEFORE)).toEqual([]);
  await publish(AFTER);
});

test.each(Object.keys(READ_BACK))("text that Cloudflare reads back %s is no drift", async (readBack) => {
  const { fake, publish } = await hosted(HOSTED.cloudflare);
  fake.readBack = readBack;
  fake.put(NAME, "TXT", ["v=spf1 -all"], 1);
  const [spf] = fake.dump();
  await publish(BEFORE);
  await publish(AFTER);
  expect(fake.dump()).toContainEqual(spf);
});

test("a batch too large for the zone's true Cloudflare plan is split until it fits", async () => {
  const { fake, open } = await HOSTED.cloudflare({ plan: "free", quota: 1000 });
  expect(await publisher(open({ plan: "pro" })).publish({ london1: many(210) })).toHaveLength(211);
  expect(fake.count("write")).toBe(3);
});
