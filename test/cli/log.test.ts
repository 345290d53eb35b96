import { Writable } from "node:stream";
import { expect, onTestFinished, test, vi } from "vitest";
import { createLog } from "../../src/cli/log.js";

test("a log that nobody reads holds a bounded amount, and then says how many lines it lost", async () => {
  const lines = [];
  const stderr = new Writable({
    write(chunk, _encoding, done) {
      lines.push(JSON.parse(chunk));
      done();
    },
  });
  const spy = vi.spyOn(process, "stderr", "get").mockReturnValue(stderr);
  onTestFinished(() => spy.mockRestore());
  const log = createLog();

  stderr.cork();
  for (let line = 0; line < 200; line++) log.info({}, "x".repeat(100_000));
  expect(stderr.writableLength).toBeLessThan(9 * 2 ** 20);
  stderr.uncork();

  await expect.poll(() => lines.at(-1).level, { interval: 1 }).toBe("warn");
  expect(lines.at(-1).lost).toBe(200 - (lines.length - 1));
});
