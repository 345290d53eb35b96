import { setImmediate } from "node:timers/promises";

/** Long work that pauses often, so that one body of code can run at once or share the event loop. */
export type Steps<T> = Generator<void, T, void>;

const SLICE_MS = 15;

export function runAtOnce<T>(steps: Steps<T>): T {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** Lets the event loop turn every few milliseconds. */
export async function runInSlices<T>(steps: Steps<T>): Promise<T> {
  for (let began = performance.now(); ; ) {
    const step = steps.next();
    if (step.done) return step.value;
    if (performance.now() - began < SLICE_MS) continue;
    await setImmediate();
    began = performance.now();
  }
}
