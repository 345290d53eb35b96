import { defineConfig } from "vitest/config";

const common = {
  testTimeout: 60_000,
  hookTimeout: 60_000,
  expect: { poll: { timeout: 30_000, interval: 50 } },
  // Loading the source and the SDKs again for every file would take longer than most files' tests.
  isolate: false,
  setupFiles: ["test/support/setup.ts"],
};

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      {
        test: {
          ...common,
          name: "unit",
          include: ["test/**/*.test.ts"],
          exclude: ["test/slow/**", "test/model/**", "test/interop/**"],
        },
      },
      { test: { ...common, name: "slow", include: ["test/slow/**/*.test.ts"] } },
      {
        test: {
          ...common,
          name: "models",
          include: ["test/model/*.test.ts"],
        },
      },
      { test: { ...common, name: "interop", include: ["test/interop/**/*.test.ts"] } },
    ],
  },
});
