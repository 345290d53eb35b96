import { nonBlockingStderr } from "./streams.js";

/** A smaller registry is signed before anyone could read a progress line. */
const MIN_SIGNATURES = 200;
const REDRAW_MS = 100;

let lastDrawn = 0;

/** On a terminal, keeps one line of stderr up to date while a large registry is signed. */
export function showProgress(signed: number, total: number): void {
  if (!process.stderr.isTTY || total < MIN_SIGNATURES) return;
  if (signed < total && performance.now() - lastDrawn < REDRAW_MS) return;
  lastDrawn = performance.now();
  const line = `Signing ${signed.toLocaleString("en")} of ${total.toLocaleString("en")} (${Math.floor((100 * signed) / total)}%)`;
  nonBlockingStderr().write(`\r\x1b[K${signed < total ? line : ""}`);
}
