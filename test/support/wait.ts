import { setTimeout as sleep } from "node:timers/promises";

const TIMEOUT_MS = 300_000;

/**
 * Resolves as soon as `condition` holds. A condition that throws is tried again. This exists beside
 * `vi.waitUntil` because the benchmarks use it too, and they do not run under Vitest.
 */
export async function until(condition: () => unknown, everyMs = 5): Promise<void> {
  const end = performance.now() + TIMEOUT_MS;
  while (
    !(await Promise.resolve()
      .then(condition)
      .catch(() => false))
  ) {
    if (performance.now() > end) throw new Error(`gave up waiting for ${condition}`);
    await sleep(everyMs);
  }
}
