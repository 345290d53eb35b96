import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { decodeEntry } from "../../src/records/entry.js";
import { setTexts } from "../support/changes.js";
import { textOf } from "../support/cloudflare/zone.js";
import { openCloudflare, openRoute53 } from "../support/hosted.js";
import { faultyMachine } from "../support/machine.js";
import { freePort } from "../support/process.js";
import { opened, publisher } from "../support/publisher.js";
import { KEY, many, NAME, newPublicKey } from "../support/registry.js";
import { lookups, startServe } from "../support/serve.js";
import { site } from "../support/site.js";

// A real `serve --sync` and the real SDKs, against the fakes of both APIs. Each round does a few things
// to it at once, then ends every fault, and checks that it converges on the right state.

const ROUNDS = Number(process.env.SOAK_ROUNDS ?? 8);
const HOUR = 3_600_000;
const SETTINGS = { lease: "6h" };
const STEADY = many(12);
const VOLATILE = ["v0", "v1", "v2", "v3", "v4"];
const OTHER_KEY = newPublicKey("p256");
const SPF = '"v=spf1 -all"';
const FAULTS = [
  "throttled",
  "denied",
  "5xx",
  "dropped",
  "5xx after the commit",
  "dropped after the commit",
  "empty",
  "html",
  "cut short",
];

const name = fc.constantFrom(...VOLATILE);
const target = fc.nat(1);
const action = (kind, fields) => fc.record({ kind: fc.constant(kind), pause: fc.nat(300), ...fields });
const edit = action("edit", { name, change: fc.constantFrom("add", "rekey", "revoke", "expire", "remove") });
const ACTION = fc.oneof(
  edit,
  edit,
  action("drift", { name, target, texts: fc.constantFrom([], ["junk"], ["one", "two"]) }),
  action("fault", {
    target,
    call: fc.constantFrom("list", "write"),
    fault: fc.constantFrom(...FAULTS),
    times: fc.integer({ min: 1, max: 3 }),
  }),
  action("crash", {}),
  action("disk", { disk: fc.constantFrom("ENOSPC", "EROFS") }),
  action("clock", { hours: fc.constantFrom(-5, -1, 1, 4, 7) }),
);

test("through edits, drift, faults, crashes, a failing disk and clock jumps", {
  timeout: 60_000 * (ROUNDS + 1),
}, async () => {
  const volatile = {};
  const regions = () => ({ r: { ...STEADY, ...volatile } });
  const { fakes, aws, cf, cwd, env, write } = await site(regions(), SETTINGS, { rateLimits: false });
  const providers = [openRoute53(aws), openCloudflare(cf)];
  const port = await freePort();
  const dns = lookups(`127.0.0.1:${port}`);
  const nameOf = (capability) => `${capability}.capability.r.${NAME}`;

  const { conditions, impose, env: machine } = faultyMachine(cwd);
  const now = () => Date.now() + conditions.offset;
  const start = () =>
    startServe(cwd, { port, http: true, args: ["--sync", "--interval", "1"], env: { ...env, ...machine } });

  const foreignAt = (fake) => [
    fake.values(NAME).includes(SPF),
    fake.values(`_dmarc.${NAME}`),
    fake.values(nameOf("c0"), "A"),
  ];
  for (const fake of fakes) {
    fake.put(NAME, "TXT", [SPF]);
    fake.put(`_dmarc.${NAME}`, "TXT", ['"v=DMARC1"']);
    fake.put(nameOf("c0"), "A", ["192.0.2.1"]);
  }
  const foreign = JSON.stringify(foreignAt(aws));

  let daemon = await start();

  async function expectConverged() {
    const live = (entry) => entry !== undefined && entry.active !== false && !(entry.exp <= now());
    const expected = VOLATILE.map((each) => (live(volatile[each]) ? [volatile[each].publickey] : []));
    const keysIn = (texts) => texts.map((text) => opened(text).publickey ?? text);
    const observe = async () => ({
      status: await fetch(`${daemon.url}/status`).then((reply) => (reply.ok ? 200 : reply.text())),
      served: await Promise.all(VOLATILE.map(async (each) => keysIn(await dns.txt(nameOf(each))))),
      published: fakes.map((fake) => VOLATILE.map((each) => keysIn(fake.values(nameOf(each)).map(textOf)))),
      leased: (await dns.claims("r/c0")).exp > now(),
      plans: await Promise.all(
        providers.map((each) => publisher(each).plan(regions(), { settings: SETTINGS, now: now() })),
      ),
    });
    const wanted = {
      status: 200,
      served: expected,
      published: [expected, expected],
      leased: true,
      plans: [[], []],
    };
    await expect.poll(observe, { timeout: 50_000, interval: 200 }).toEqual(wanted);
  }
  await expectConverged();

  // From here on, the entries that nobody touches are looked at after every API request, and in DNS all the time.
  const violations = [];
  const steadyNames = [`_region.r.${NAME}`, ...Object.keys(STEADY).map(nameOf)];
  for (const fake of fakes) {
    const handle = fake.handle.bind(fake);
    fake.handle = (request) => {
      try {
        return handle(request);
      } finally {
        violations.push(
          ...steadyNames.filter((each) => !fake.values(each).some((value) => decodeEntry(textOf(value)))),
        );
        if (JSON.stringify(foreignAt(fake)) !== foreign) violations.push("a foreign record");
      }
    };
  }
  let [asked, answered] = [0, 0];
  const watcher = setInterval(async () => {
    const each = steadyNames[asked++ % steadyNames.length];
    // A daemon that was killed does not answer. One that answers must have the entry.
    const texts = await dns.txt(each).catch(() => undefined);
    if (texts) answered++;
    if (texts && !decodeEntry(texts[0] ?? "")) violations.push(`${each} in DNS`);
  }, 20);
  onTestFinished(() => clearInterval(watcher));

  const ACTIONS = {
    edit({ name, change }) {
      const entry = { publickey: change === "rekey" ? OTHER_KEY : KEY };
      if (change === "remove") delete volatile[name];
      else {
        volatile[name] = {
          ...entry,
          ...{ revoke: { active: false }, expire: { exp: now() + HOUR / 2 } }[change],
        };
      }
      write(regions());
    },
    // This write may lose a race with the daemon, or meet an injected fault. The round is valid either way.
    drift: ({ name, target, texts }) => setTexts(providers[target], nameOf(name), texts).catch(() => {}),
    fault: ({ target, call, fault, times }) => fakes[target].inject(call, fault, { times }),
    async crash() {
      await daemon.stop("SIGKILL");
      daemon = await start();
    },
    disk: ({ disk }) => impose({ disk }),
    clock: ({ hours }) => impose({ offset: conditions.offset + hours * HOUR }),
  };

  for (const round of fc.sample(fc.array(ACTION, { minLength: 3, maxLength: 6 }), {
    numRuns: ROUNDS,
    unbiased: true,
  })) {
    for (const { kind, pause, ...details } of round) {
      await ACTIONS[kind](details);
      await sleep(pause);
    }
    for (const fake of fakes) fake.heal();
    impose({ disk: null });
    await expectConverged();
    expect(violations, JSON.stringify(round)).toEqual([]);
  }
  expect(answered).toBeGreaterThan(ROUNDS);
  expect(await daemon.stop()).toBe(0);
});
