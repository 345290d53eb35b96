import { expect, onTestFinished, test, vi } from "vitest";
import { signingProgress } from "../../src/cli/progress.js";
import { memoryLog } from "../support/dns.js";

test("signing is logged after two seconds, and then every five", () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const log = memoryLog();
  const report = signingProgress(log);
  for (let signed = 1; signed <= 10; signed++) {
    report(signed, 10);
    vi.advanceTimersByTime(1000);
  }
  expect(log.lines).toEqual(["info: Signing 3 of 10 (30%)", "info: Signing 8 of 10 (80%)"]);
});
