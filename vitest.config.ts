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
          exclude: ["test/slow/**", "test/interop/**"],
        },
      },
      { test: { ...common, name: "slow", include: ["test/slow/**/*.test.ts"] } },
      {
        // The quick tests play a few random sequences against each model, and this plays more.
        test: {
          ...common,
          name: "models",
          include: ["test/model/{daemon,writers}.test.ts"],
          env: { RUNS: process.env.RUNS ?? "40" },
        },
      },
      { test: { ...common, name: "interop", include: ["test/interop/**/*.test.ts"] } },
    ],
  },
});
