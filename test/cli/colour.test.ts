import { afterEach, expect, test, vi } from "vitest";
import { paintBySign, paintFor } from "../../src/cli/colour.js";

afterEach(() => vi.unstubAllEnvs());

test.each([
  ["a terminal", true, {}, "\x1b[32m+ prod/api\x1b[0m"],
  ["a pipe", false, {}, "+ prod/api"],
  ["a terminal under NO_COLOR", true, { NO_COLOR: "1" }, "+ prod/api"],
  ["a dumb terminal", true, { TERM: "dumb" }, "+ prod/api"],
])("a line for %s", (_, isTTY, env, expected) => {
  for (const [name, value] of Object.entries({ NO_COLOR: "", TERM: "xterm", ...env }))
    vi.stubEnv(name, value);
  expect(paintBySign("+ prod/api", paintFor({ isTTY }))).toBe(expected);
});
