import { expect, test } from "vitest";
import { runCli } from "../support/process.js";
import { scratch } from "../support/scratch.js";

const values = (value) => Array.from({ length: 20 }, (_, index) => `x-${index}: ${value}\n`).join("");
test.each([
  ["values", "validate", () => `x-a: [${"a,".repeat(10_000_000)}]`, /too large for this heap/],
  ["bytes", "validate", () => "#".repeat(60_000_000), /too large for this heap/],
  ["lines in blocks", "validate", () => values(`|\n${" a\n".repeat(300_000)}`), /too large for this heap/],
  ["quoted text", "validate", () => values(`"${"a".repeat(900_000)}"`), /too large for this heap/],
  ["lines in one value", "validate", () => `x-a: |\n${" a\n".repeat(10_000_000)}`, /limit of 1 MiB/],
  ["stray brackets", "validate", () => `x-a: a\n${"]".repeat(300_000)}`, /not valid YAML/],
  ["stray commas", "validate", () => `x-a: [${",".repeat(300_000)}]`, /not valid YAML/],
  ["documents", "validate", () => "---\n".repeat(300_000), /second document/],
  ["items", "import", () => `{"regions":[${"{},".repeat(3_000_000)}]}`, /too large for this heap/],
  ["escapes", "import", () => `{"regions":["${"a\\n".repeat(10_000_000)}"]}`, /too large for this heap/],
])("a file with too many %s gets one line, also in a small heap", async (_, command, text, cause) => {
  const { code, stderr } = await runCli(command === "import" ? [command, "huge"] : [command, "-f", "huge"], {
    cwd: scratch({ huge: text() }),
    env: { NODE_OPTIONS: "--max-old-space-size=128" },
  });
  expect({ code, stderr }).toEqual({
    code: 1,
    stderr: expect.stringMatching(/^(cannot read )?huge:.*\n$/),
  });
  expect(stderr).toMatch(cause);
});
