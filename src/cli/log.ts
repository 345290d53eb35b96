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

let lastTime = { at: 0, field: "" };

/** Formatting a date is slow, so the lines of one millisecond share the work. */
function timeField(): string {
  const at = Date.now();
  if (at !== lastTime.at) lastTime = { at, field: `,"time":"${new Date(at).toISOString()}"` };
  return lastTime.field;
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
 * With `inBatches`, the lines of one turn of the event loop share a write, which suits a line for each request.
 */
export function createLog({ inBatches = false } = {}): Log {
  const stream = nonBlockingStderr();
  const format = process.stderr.isTTY ? formatForTerminal : String;
  let lostLines = 0;
  let batch: string[] = [];

  function afterWrite(lines: number, error?: Error | null): void {
    if (error) lostLines += lines;
    else if (lostLines > 0 && stream.writableLength === 0) {
      const lost = lostLines;
      lostLines = 0;
      log.warn({ lost }, `the log could not be written for a while, and lost ${lost} of its lines`);
    }
  }

  function flush(): void {
    const text = batch.join("");
    const lines = batch.length;
    batch = [];
    if (stream.writableLength >= MAX_UNREAD_BYTES) lostLines += lines;
    else if (lines > 0) stream.write(text, (error) => afterWrite(lines, error));
  }

  function write(json: string): void {
    batch.push(format(json));
    if (!inBatches) flush();
    else if (batch.length === 1) setImmediate(flush);
  }

  // A crash skips the turn in which the last batch would have been written.
  if (inBatches) process.once("exit", flush);

  const level = process.env.REGION_REGISTRY_LOG ?? "info";
  const log = pino(
    {
      level: LEVELS.includes(level) ? level : "info",
      base: undefined,
      timestamp: timeField,
      formatters: { level: (label) => ({ level: label }) },
    },
    { write },
  );
  return log;
}
