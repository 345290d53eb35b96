import { RegionError, type RegionErrorCode } from "../error.js";
import { readSettings } from "./settings.js";
import type { Settings } from "./types.js";
import { STEPS, type StepName, type Verified, verifyToken } from "./verify.js";

export interface StepResult {
  readonly step: StepName;
  readonly outcome: "passed" | "failed" | "skipped";
  readonly reason: string;
}

export interface Refused {
  readonly ok: false;
  readonly step: StepName;
  readonly code: RegionErrorCode;
  readonly message: string;
}

export interface Explanation {
  readonly result: Verified | Refused;
  /** Every step, in order. Those after a failure are skipped. */
  readonly steps: readonly StepResult[];
}

/** Verifies as `Regions(settings).verify(token)` does, and says how each step went. Bad settings throw. */
export async function explain(settings: Settings, token: unknown): Promise<Explanation> {
  const { verifier } = readSettings(settings);
  const steps: StepResult[] = [];
  try {
    const { verified } = await verifyToken(token, verifier, {
      onStepPassed: (step, reason) => steps.push({ step, outcome: "passed", reason }),
    });
    return { result: verified, steps };
  } catch (error) {
    const [failed, ...rest] = STEPS.slice(steps.length);
    if (!(error instanceof RegionError) || !failed) throw error;
    steps.push({ step: failed, outcome: "failed", reason: error.message });
    for (const step of rest) steps.push({ step, outcome: "skipped", reason: "an earlier step failed" });
    return { result: { ok: false, step: failed, code: error.code, message: error.message }, steps };
  }
}
