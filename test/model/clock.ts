import { syncBuiltinESMExports } from "node:module";
import timers from "node:timers/promises";
import { onTestFinished, vi } from "vitest";

const realSleep = timers.setTimeout;
const MAX_TIMERS = 20_000;

/** `setTimeout` of node:timers/promises, which Vitest leaves real, on top of the global one. */
function sleep(ms, value, { signal } = {}) {
  return new Promise((resolve, reject) => {
    const abort = () => {
      clearTimeout(timer);
      reject(new DOMException("The operation was aborted", { name: "AbortError", cause: signal.reason }));
    };
    const timer = setTimeout(() => {
      signal?.removeEventListener("abort", abort);
      resolve(value);
    }, ms);
    if (signal?.aborted) abort();
    else signal?.addEventListener("abort", abort, { once: true });
  });
}

/**
 * Fakes the clock and the timers until the test ends. Files and signatures stay real, so the clock only
 * moves while none is in progress: to the code under test, they take no time at all.
 */
export function useFakeClock() {
  // Node lists pending file operations, but not the signatures that its thread pool is working on.
  let signatures = 0;
  const spies = ["importKey", "sign", "verify"].map((name) => {
    const real = crypto.subtle[name].bind(crypto.subtle);
    return vi.spyOn(crypto.subtle, name).mockImplementation((...args) => {
      signatures++;
      return real(...args).finally(() => signatures--);
    });
  });

  vi.useFakeTimers({
    toFake: ["Date", "performance", "setTimeout", "clearTimeout", "setInterval", "clearInterval"],
  });
  timers.setTimeout = sleep;
  syncBuiltinESMExports();
  onTestFinished(() => {
    for (const spy of spies) spy.mockRestore();
    vi.useRealTimers();
    timers.setTimeout = realSleep;
    syncBuiltinESMExports();
  });

  function isBusy() {
    return (
      signatures > 0 ||
      process.getActiveResourcesInfo().some((type) => /Req|Immediate|ConnectWrap/.test(type))
    );
  }

  async function untilIdle() {
    for (;;) {
      await new Promise(setImmediate);
      if (!isBusy()) return;
      await realSleep(1);
    }
  }

  /** Lets time pass until the promise settles. */
  async function runUntil(promise) {
    let isSettled = false;
    const settle = () => {
      isSettled = true;
    };
    promise.then(settle, settle);
    for (let fired = 0; fired < MAX_TIMERS; ) {
      await untilIdle();
      if (isSettled) return promise;
      // With no timer to fire, the promise is waiting for something else, such as a module to load.
      if (vi.getTimerCount() === 0) await realSleep(1);
      else {
        vi.advanceTimersToNextTimer();
        fired++;
      }
    }
    throw new Error(`still waiting after ${MAX_TIMERS} timers`);
  }

  return {
    runUntil,
    wait: (ms) => runUntil(sleep(ms)),
    /** Sets the wall clock, as an administrator or NTP would. No timer fires. */
    set: (time) => vi.setSystemTime(time),
  };
}
