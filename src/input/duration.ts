import { quoted, RegionError } from "../error.js";

const UNITS: ReadonlyArray<readonly [RegExp, number]> = [
  [/^(s|secs?|seconds?)?$/, 1],
  [/^(m|mins?|minutes?)$/, 60],
  [/^(h|hrs?|hours?)$/, 3600],
  [/^(d|days?)$/, 86_400],
  [/^(w|weeks?)$/, 604_800],
];

/** Reads `90`, `90s`, `15m`, `8h` or `30d` as whole seconds. */
export function parseDuration(text: string): number {
  // "1.000" is a thousand in some countries, and "1M" a month in some tools, so neither is read.
  const [, amount, unit] =
    /^(\d{1,10}(?:\.\d{1,2})?) ?((?!M$)[A-Za-z]*)$/.exec(text.trim().replace(/\s/g, " ")) ?? [];
  const scale = UNITS.find(([spelling]) => unit !== undefined && spelling.test(unit.toLowerCase()))?.[1];
  const seconds = Math.round(Number(amount) * (scale ?? Number.NaN) * 100) / 100;
  if (!Number.isInteger(seconds)) {
    throw new RegionError(
      "invalid_value",
      `${quoted(text)} is not a duration; write whole seconds, or for example 90s, 15m, 8h or 30d`,
    );
  }
  return seconds;
}

/** Seconds in the largest unit that holds them exactly, as {@link parseDuration} reads them. */
export function formatDuration(seconds: number): string {
  for (const [unit, size] of Object.entries({ d: 86_400, h: 3600, m: 60 })) {
    if (seconds >= size && seconds % size === 0) return `${seconds / size}${unit}`;
  }
  return `${seconds}s`;
}
