import { throwInvalidValue } from "../error.js";
import { parseDuration } from "../input/duration.js";
import { END_OF_TIME, formatTime, parseTime } from "../input/time.js";
import type { Fields } from "./entry.js";

/** A `Date`, epoch milliseconds, a time such as `"2057-01-01"`, a duration from now such as `"8h"`, or `"never"`. */
export type Expiry = Date | number | string;

/** A bare number of eight digits or more is a date or a timestamp, not a count of seconds. */
const DURATION = /^(?:\d{1,7}|[\d.]+ ?[a-z]+)$/i;

function timeOf(exp: Expiry, now: number): number {
  if (typeof exp !== "string") return parseTime(String(Math.floor(Number(exp))));
  if (/^never$/i.test(exp.trim())) return END_OF_TIME;
  return DURATION.test(exp.trim()) ? Math.ceil(now / 1000 + parseDuration(exp)) * 1000 : parseTime(exp);
}

/** The `exp` field to write. It is left as it is if no expiry is given. */
export function expiryField(exp: Expiry | undefined, now: number): Fields {
  if (exp === undefined) return {};
  const time = timeOf(exp, now);
  if (time <= now) {
    throwInvalidValue(`the expiry ${formatTime(time)} has passed; to end an entry now, revoke it`);
  }
  return { exp: time >= END_OF_TIME ? undefined : formatTime(time) };
}
