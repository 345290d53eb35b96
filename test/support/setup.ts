import fc from "fast-check";
import { afterAll, vi } from "vitest";

fc.configureGlobal({ seed: Number(process.env.SEED ?? 2136), numRuns: Number(process.env.RUNS ?? 200) });

// Test traffic stays on loopback, whatever the machine is set up to use.
process.env.AWS_EC2_METADATA_DISABLED = "true";
for (const name of Object.keys(process.env)) {
  if (/^(https?|all|no)_proxy$/i.test(name)) delete process.env[name];
}

// Test files share a process, so each must leave it as it was found.
afterAll(() => {
  vi.useRealTimers().restoreAllMocks().unstubAllEnvs().unstubAllGlobals();
});
