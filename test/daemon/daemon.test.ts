import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Interrupted, Rejected, Uncertain } from "../../src/provider.js";
import { fileSigner } from "../../src/signing/signer.js";
import { daemonOver, FAULT, targetNamed } from "../support/daemon.js";
import { memoryProvider } from "../support/memory-provider.js";
import { publisher } from "../support/publisher.js";
import { KEY, many, NAME, newPublicKey, newSigningKey, SIGNER } from "../support/registry.js";

const OTHER_KEY = newPublicKey("p256");
const REVOKED = { active: false };
const FAULTY = { sections: FAULT };
const NO_KEY = { key: { error: new Error("there is no signing key") } };

function start(limits = {}, options = {}) {
  const provider = memoryProvider(limits);
  return {
    provider,
    run: daemonOver({ t: provider }, options),
    /** The capabilities that the target holds. */
    live: () =>
      [...provider.sets.keys()].flatMap((name) => /^(\w+)\.capability\./.exec(name)?.[1] ?? []).sort(),
    keyOf: async (name) => (await publisher(provider).at(`${name}.capability.r`))[0]?.publickey,
    setDown(isDown) {
      provider.beforeApply = () => (isDown ? Promise.reject(new Error("down")) : undefined);
    },
  };
}

function stepClock(ms) {
  const now = Date.now();
  vi.useFakeTimers({ toFake: ["Date"], now: now + ms });
  onTestFinished(() => vi.useRealTimers());
}

describe("a newer file", () => {
  test("gets in between the batches of a long pass", async () => {
    const { run, provider, live } = start({ batchRecords: 2 });
    await run.settle({ r: { old: {} } });
    provider.batches.length = 0;
    provider.beforeApply = () =>
      provider.batches.length === 1 && run.update({ r: { ...many(8), old: REVOKED } });
    await run.settle({ r: { ...many(9), old: {} } });
    expect(provider.batches[1]).toEqual(["old.capability.r"]);
    expect(live()).toEqual(Object.keys(many(8)));
  });

  test("stops a second try at adding a key that it revokes", async () => {
    const { run, provider, live } = start();
    await run.settle({ r: {} });
    provider.batches.length = 0;
    provider.beforeApply = () => {
      provider.beforeApply = () => {};
      run.update({ r: { api: REVOKED } });
      throw new Uncertain("dropped");
    };
    await run.settle({ r: { api: {} } });
    expect([provider.batches.length, live()]).toEqual([1, []]);
  });

  test("that revokes ends a provider's pause, and one that only adds does not", async () => {
    const { run, provider, live } = start();
    await run.settle({ r: { old: {} } });
    provider.retryNow = vi.fn();
    const { apply } = provider;
    const paused = new Promise((resolve) => {
      provider.apply = (_batch, _signal, interrupt) => {
        provider.apply = apply;
        resolve(interrupt);
        return new Promise((_, reject) =>
          interrupt.addEventListener("abort", () => reject(new Interrupted())),
        );
      };
    });
    run.update({ r: { old: {}, a: {} } });
    const interrupt = await paused;
    run.update({ r: { old: {}, a: {}, b: {} } });
    expect([interrupt.aborted, provider.retryNow.mock.calls.length]).toEqual([false, 0]);
    await run.settle({ r: { old: REVOKED, a: {}, b: {} } });
    expect([live(), provider.retryNow.mock.calls.length, run.status().failures]).toEqual([["a", "b"], 1, 0]);
  });

  test("with another name is refused, and takes nothing away", async () => {
    const { run, live } = start();
    await run.settle({ r: { api: {} } });
    await run.settle({ r: { api: REVOKED } }, { settings: { name: "other.example.com" } });
    expect(live()).toEqual(["api"]);
    expect(run.daemon.status().fileError).toMatch(/registry.name has changed/);
  });
});

describe("a file with faults", () => {
  test("has its revocations applied, and nothing else", async () => {
    const { run, live, keyOf } = start();
    await run.settle({ r: { revoked: {}, expired: {}, dropped: {}, replaced: {} } });
    const r = {
      revoked: REVOKED,
      expired: { exp: "2020-01-01" },
      replaced: { publickey: OTHER_KEY },
      added: {},
    };
    await run.settle({ r }, FAULTY);
    expect([live(), await keyOf("replaced")]).toEqual([["dropped", "replaced"], KEY]);
    expect(run.daemon.status()).toMatchObject({
      fileError: expect.stringContaining("misspelt"),
      entries: { active: 3, revoked: 1, expired: 1 },
    });
  });

  test("restores nothing, not even what another file with faults revoked", async () => {
    const { run, live, setDown } = start();
    await run.settle({ r: { api: {}, web: {} } });
    setDown(true);
    await run.settle({ r: { api: REVOKED, web: {} } }, FAULTY);
    setDown(false);
    await run.settle({ r: { api: {}, web: {} } }, FAULTY);
    await run.settle("regions: [");
    expect(live()).toEqual(["web"]);
    await run.settle({ r: { api: {}, web: {} } });
    expect(live()).toEqual(["api", "web"]);
  });

  test.each([false, true])(
    "does not save the keys that the last valid file took away (restart: %s)",
    async (restarts) => {
      const { run, provider, live, keyOf, setDown } = start();
      await run.settle({ r: { replaced: {}, removed: {}, kept: {} } });
      setDown(true);
      await run.settle({ r: { replaced: { publickey: OTHER_KEY }, kept: {}, added: {} } });
      if (restarts) await run.daemon.stop();
      setDown(false);
      await (restarts ? daemonOver({ t: provider }, { saved: run.saved }) : run).settle("regions: [");
      expect([live(), await keyOf("replaced")]).toEqual([["kept", "replaced"], OTHER_KEY]);
    },
  );

  test("leaves the daemon to expire and renew, and to create and remove nothing", async () => {
    const { run, provider, live } = start();
    const [regions, settings] = [
      { r: { deleted: {}, brief: { exp: Date.now() + 600_000 }, leased: {} } },
      { lease: "1h" },
    ];
    await run.settle(regions, { settings });
    await publisher(provider).publish({ r: { ...regions.r, another: {} } }, { settings });
    provider.sets.delete(`deleted.capability.r.${NAME}`);
    provider.batches.length = 0;
    stepClock(2_000_000);
    await run.settle("regions: [");
    expect(provider.batches.flat()).toEqual(["brief.capability.r", "", "_region.r", "leased.capability.r"]);
    expect(live()).toEqual(["another", "leased"]);
  });

  test("is enough to start on, with no saved state", async () => {
    const { run, provider, live } = start();
    await publisher(provider).publish({ r: { api: {}, web: {}, unlisted: {} } });
    await run.settle({ r: { api: REVOKED, web: {}, added: {} } }, FAULTY);
    expect([live(), run.saved]).toEqual([["unlisted", "web"], {}]);
  });

  test("overrules saved state that may be stale, and so does not lose a restored entry", async () => {
    const { run, provider, live } = start();
    await run.settle({ r: { api: REVOKED, web: {} } });
    await run.daemon.stop();
    await publisher(provider).publish({ r: { api: {}, web: {} } });
    const saved = { state: { ...run.saved.state, mayBeStale: true } };
    await daemonOver({ t: provider }, { saved }).settle({ r: { api: {}, web: REVOKED } }, FAULTY);
    expect(live()).toEqual(["api"]);
  });
});

describe("without the signing key", () => {
  test("a daemon withdraws, and says that a replaced key is still live", async () => {
    const { run, live, keyOf } = start();
    await run.settle({ r: { revoked: {}, replaced: {} } });
    const edited = { r: { revoked: REVOKED, replaced: { publickey: OTHER_KEY }, added: {} } };
    await run.settle(edited, NO_KEY);
    expect([live(), await keyOf("replaced")]).toEqual([["replaced"], KEY]);
    expect(run.status().errors.join()).toMatch(/old key is still live; "region-registry revoke r\/replaced"/);
    expect(run.daemon.lookUp("r", "replaced")).toBeUndefined();

    await run.settle(edited);
    expect([live(), await keyOf("replaced")]).toEqual([["added", "replaced"], OTHER_KEY]);
    expect(run.daemon.status()).toMatchObject({ signingError: undefined, fileError: undefined });
  });

  test("a newly pinned key waits, and revocations do not", async () => {
    const { run, live } = start();
    await run.settle({ r: { api: {}, web: {} } });
    await run.settle(
      { r: { api: REVOKED, web: {} } },
      { ...NO_KEY, settings: { publickey: newSigningKey().publicKey } },
    );
    expect([live(), run.daemon.lookUp("r", "web")?.length]).toEqual([["web"], 2]);
  });

  test("a signer that hangs at the start does not keep what is published from being served", async () => {
    const { run, provider } = start();
    await publisher(provider).publish({ r: { api: {} } });
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    provider.finish = vi.fn(async () => {});
    await new Promise((asked) => {
      const sign = () => new Promise(() => asked());
      run.update({ r: { api: {}, added: {} } }, { key: { signer: { ...fileSigner(SIGNER.key), sign } } });
    });
    expect(run.daemon.ready).toBe(false);
    await vi.advanceTimersByTimeAsync(1000);
    expect([provider.finish.mock.calls.length, run.daemon.lookUp("r", "api")?.length]).toEqual([1, 2]);
  });

  test("a signer that hangs does not hold up a revocation", async () => {
    const { run, live } = start();
    await run.settle({ r: { api: {} } });
    const sign = vi.fn(() => new Promise(() => {}));
    const key = { signer: { ...fileSigner(SIGNER.key), sign } };
    run.update({ r: { api: {}, added: {} } }, { key });
    await expect.poll(() => sign.mock.calls.length, { interval: 2 }).toBe(1);
    run.update({ r: { api: REVOKED, added: {} } }, { key });
    await expect.poll(live, { interval: 2 }).toEqual([]);
  });
});

describe("the removal guard", () => {
  test("logs a hold once", async () => {
    const { run, live } = start();
    await run.settle({ r: { api: {} } });
    for (let pass = 0; pass < 2; pass++) await run.settle({ s: many(9) });
    expect([run.status().held, live()]).toEqual([2, ["api"]]);
    expect(run.log.lines.filter((line) => line.includes("held back"))).toHaveLength(1);
  });

  test("is lifted by --force for the first file alone, even if no pass with it ran through", async () => {
    const { run, provider, setDown } = start({}, { force: true });
    await publisher(provider).publish({ r: many(9) });
    setDown(true);
    await run.settle({ r: many(8) });
    setDown(false);
    await run.settle({});
    expect(run.status()).toMatchObject({ held: 10, errors: [], failures: 1 });
  });

  test("does not hold revocations whose lines were deleted while the target was down", async () => {
    const { run, provider, live, setDown } = start();
    await run.settle({ r: { ...many(9), kept: {} } });
    setDown(true);
    await run.settle({ r: { ...many(9, REVOKED), kept: {} } });
    await run.settle({ r: { kept: {} } });
    await run.daemon.stop();
    setDown(false);
    await daemonOver({ t: provider }, { saved: run.saved }).settle({ r: { kept: {} } });
    expect(live()).toEqual(["kept"]);
  });
});

test("a file that loses a replaced entry takes away the old key, and leaves the new one to the guard", async () => {
  const providers = { a: memoryProvider(), b: memoryProvider() };
  const sections = { targets: { ...targetNamed("a"), ...targetNamed("b", NAME) } };
  const run = daemonOver(providers);
  await run.settle({ r: { api: {} } }, { sections });
  providers.b.beforeApply = () => Promise.reject(new Error("down"));
  await run.settle({ r: { api: { publickey: OTHER_KEY } } }, { sections });
  providers.b.beforeApply = () => {};
  await run.settle({}, { sections });
  const entries = await Promise.all(
    [providers.a, providers.b].map((each) => publisher(each).at("api.capability.r")),
  );
  expect(entries).toMatchObject([[{ publickey: OTHER_KEY }], []]);
  expect([run.status("a").held, run.status("b").held]).toEqual([2, 1]);
});

describe("the HTTPS registry", () => {
  test("keeps a revoked entry out after its lines are deleted, while the target is down", async () => {
    const { run, setDown } = start();
    await run.settle({ r: { api: {}, web: {} } });
    setDown(true);
    await run.settle({ r: { api: REVOKED, web: {} } });
    await run.settle({ r: { web: {} } });
    expect([run.daemon.lookUp("r", "api"), run.daemon.lookUp("R", "Web")?.length]).toEqual([undefined, 2]);
  });

  test("serves the rest when the target rejects one entry", async () => {
    const { run, provider } = start();
    provider.beforeApply = (batch) => {
      if (batch.some(({ name }) => name.startsWith("bad."))) throw new Rejected("no");
    };
    await run.settle({ r: { bad: {}, good: {} } });
    const { daemon } = run;
    expect([daemon.ready, daemon.lookUp("r", "bad"), daemon.lookUp("r", "good")?.length]).toEqual([
      true,
      undefined,
      2,
    ]);
  });

  test("heeds a marker at one target, though another still has the entry", async () => {
    const providers = { a: memoryProvider(), b: memoryProvider() };
    const sections = { targets: { ...targetNamed("a"), ...targetNamed("b", NAME) } };
    await publisher(providers.b).publish(
      { r: { api: REVOKED } },
      { sections: { safety: { final_revocations: true } } },
    );
    const run = daemonOver(providers);
    await run.settle({ r: { api: {} } }, { sections });
    expect([run.status("a").outdated, run.status("b").outdated, run.daemon.lookUp("r", "api")]).toEqual([
      0,
      1,
      undefined,
    ]);
  });
});

test("a final revocation that is undone by hand before the target has it stays, and is reported", async () => {
  const { run, live, setDown } = start();
  const final = { sections: { safety: { final_revocations: true } } };
  await run.settle({ r: { api: {} } }, final);
  setDown(true);
  await run.settle({ r: { api: REVOKED } }, final);
  setDown(false);
  await run.settle({ r: { api: {} } }, final);
  expect([live(), run.status().outdated]).toEqual([[], 1]);
  await run.settle({ r: { api: { generation: 1 } } }, final);
  expect([live(), run.status().outdated]).toEqual([["api"], 0]);
});

test("an expiry is noticed when the clock jumps past it", async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const { run, live } = start();
  run.update({ r: { api: { exp: Date.now() + 600_000 } } });
  await run.daemon.workers[0].running;
  expect(live()).toEqual(["api"]);
  vi.setSystemTime(Date.now() + 600_000);
  await vi.advanceTimersByTimeAsync(1000);
  await run.daemon.workers[0].running;
  expect(live()).toEqual([]);
});

test.each([
  [
    "dropped",
    targetNamed("other", NAME),
    /^warn: t is no longer a target\. .*zone example\.com.*no revocation.*To empty it/,
  ],
  [
    "moved",
    targetNamed("t", NAME),
    /^warn: t now names another zone\. .*zone example\.com.*no revocation.*To empty it/,
  ],
  ["renamed", targetNamed("other"), undefined],
])("a target that is %s is warned of unless its zone stays", async (_, targets, warning) => {
  const run = daemonOver({ t: memoryProvider(), other: memoryProvider() });
  await run.settle({ r: {} });
  await run.settle({ r: {} }, { sections: { targets } });
  const warnings = run.log.lines.filter((line) => line.startsWith("warn"));
  expect(warnings).toEqual(warning ? [expect.stringMatching(warning)] : []);
});
