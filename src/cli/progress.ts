import type { Log } from "../log.js";
import { createLog } from "./log.js";
import { nonBlockingStderr } from "./streams.js";

/** How long signing goes on before it is first reported, and how often it is reported after that. */
const ON_TERMINAL = { afterMs: 300, everyMs: 100 };
const IN_LOG = { afterMs: 2000, everyMs: 5000 };

/** Reports long signing: on a terminal in one line that is redrawn, and elsewhere as a log line now and then. */
export function signingProgress(log: Log = createLog()): (signed: number, total: number) => void {
  const isTerminal = process.stderr.isTTY;
  const { afterMs, everyMs } = isTerminal ? ON_TERMINAL : IN_LOG;
  let nextReportAt: number | undefined;
  return (signed, total) => {
    const now = performance.now();
    if (signed === 1) nextReportAt = undefined;
    nextReportAt ??= now + afterMs;
    const isDone = signed >= total;
    if (isDone && isTerminal) nonBlockingStderr().write("\r\x1b[K");
    if (isDone || now < nextReportAt) return;
    nextReportAt = now + everyMs;
    const line = `Signing ${signed.toLocaleString("en")} of ${total.toLocaleString("en")} (${Math.floor((100 * signed) / total)}%)`;
    if (isTerminal) nonBlockingStderr().write(`\r\x1b[K${line}`);
    else log.info({ signed, total }, line);
  };
}
