import { styleText } from "node:util";
import { pino } from "pino";
import type { Log } from "../log.js";
import { nonBlockingStderr } from "./streams.js";

const LEVELS = ["debug", "info", "warn", "error"];
const COLOURS = { debug: "gray", info: "green", warn: "yellow", error: "red" } as const;

/** When this much of the log is waiting for its reader, further lines are dropped. */
const MAX_UNREAD_BYTES = 8 * 2 ** 20;

interface Line {
  readonly level: keyof typeof COLOURS;
  readonly time: string;
  readonly msg: string;
}

function formatForTerminal(json: string): string {
  const { level, time, msg }: Line = JSON.parse(json);
  const label = process.stderr.hasColors() ? styleText(COLOURS[level], level.padEnd(5)) : level.padEnd(5);
  // The escape sequence clears any progress line that is showing.
  return `\r\x1b[K${time.slice(11, 19)} ${label} ${msg.replaceAll("\n", `\n${" ".repeat(15)}`)}\n`;
}

/**
 * Logs to stderr as JSON lines. A terminal shows only each line's message, so a message must stand by itself.
 * A line that cannot be written is dropped, and the log says how many were lost once it works again.
 */
export function createLog(): Log {
  const stream = nonBlockingStderr();
  const format = process.stderr.isTTY ? formatForTerminal : String;
  let lostLines = 0;

  function afterWrite(error?: Error | null): void {
    if (error) lostLines++;
    else if (lostLines > 0 && stream.writableLength === 0) {
      const lost = lostLines;
      lostLines = 0;
      log.warn({ lost }, `the log could not be written for a while, and lost ${lost} of its lines`);
    }
  }

  function write(json: string): void {
    if (stream.writableLength >= MAX_UNREAD_BYTES) lostLines++;
    else stream.write(format(json), afterWrite);
  }

  const level = process.env.REGION_REGISTRY_LOG ?? "info";
  const log = pino(
    {
      level: LEVELS.includes(level) ? level : "info",
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    { write },
  );
  return log;
}
