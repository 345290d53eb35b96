import { quoted, throwInvalidValue } from "../error.js";

/** 9999-12-31T23:59:59Z, which stands for "never" on the wire. */
export const END_OF_TIME = 253_402_300_799_000;

/** As milliseconds this is 1973; as seconds, the year 5138. */
const LEAST_MILLISECONDS = 1e11;

const MONTHS = "january february march april may june july august september october november december".split(
  " ",
);
const CLOCK =
  String.raw`(?:(?:t|,? +)(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,](?<fraction>\d+))?)?` +
  String.raw` *(?:z|utc|gmt|(?<sign>[+-])(?<zoneHour>\d\d?)(?::?(?<zoneMinute>\d\d))?)?)?`;
const SPELLINGS = [
  String.raw`(?<year>\d{4})[-/.](?<month>\d\d?)[-/.](?<day>\d\d?)`,
  String.raw`(?<day>\d\d?)[- ](?<month>[a-z]{3,9})\.?,?[- ](?<year>\d{4})`,
  String.raw`(?<month>[a-z]{3,9})\.? (?<day>\d\d?),? (?<year>\d{4})`,
  String.raw`(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)`,
  String.raw`(?<left>\d\d?)[-/.] ?(?<right>\d\d?)[-/.] ?(?<year>\d{4}|\d\d)`,
].map((date) => new RegExp(`^${date}${CLOCK}$`));

/** ISO 8601 in UTC, with milliseconds only where there are some. */
export function formatTime(time: number): string {
  return new Date(time).toISOString().replace(".000Z", "Z");
}

/** For JSON, where a time that is not set is `null`. */
export function formatTimeOrNull(time: number | undefined): string | null {
  return time === undefined ? null : formatTime(time);
}

type Parts = Record<string, string | undefined>;

function fromParts(parts: Parts): number | undefined {
  const part = (name: string): number => Number(parts[name] ?? 0);
  const month = part("month") || MONTHS.findIndex((name) => name.startsWith(parts.month ?? "?")) + 1;
  const date = new Date(Date.UTC(part("year"), month - 1, part("day")));
  const real = date.getUTCFullYear() === part("year") && date.getUTCMonth() === month - 1;
  if (!real || part("hour") > 23 || part("minute") > 59 || part("second") > 59) return undefined;
  if (part("zoneHour") > 14 || part("zoneMinute") > 59) return undefined;
  const zone = (parts.sign === "-" ? -1 : 1) * (part("zoneHour") * 60 + part("zoneMinute"));
  const seconds = (part("hour") * 60 + part("minute") - zone) * 60 + part("second");
  return date.getTime() + seconds * 1000 + Number((parts.fraction ?? "").padEnd(3, "0").slice(0, 3));
}

function fromEpoch(text: string): number {
  const time = Number(text);
  if (time > END_OF_TIME) {
    throwInvalidValue(`${quoted(text)} is after the year 9999; write epoch milliseconds or a date`);
  }
  if (time >= LEAST_MILLISECONDS) return time;
  if (time < 1e8) {
    throwInvalidValue(`${text} is not a time; write a date such as 2057-01-01, or epoch milliseconds`);
  }
  return throwInvalidValue(
    `${text} looks like seconds, and times here are milliseconds; write ${time * 1000} or ${formatTime(time * 1000)}`,
  );
}

/** Reads `25/12/2057` or `1.1.2057`, which have one reading, and refuses `02/03/2057`, which has two. */
function fromDayAndMonth(text: string, parts: Parts): number | undefined {
  const { left = "", right = "", year = "" } = parts;
  const readings = [
    { ...parts, year: year.padStart(4, "20"), month: right, day: left },
    { ...parts, year: year.padStart(4, "20"), month: left, day: right },
  ].filter((reading) => fromParts(reading) !== undefined);
  const dates = new Set(
    readings.map(({ year, month, day }) => `${year}-${month.padStart(2, "0")}-${day.padStart(2, "0")}`),
  );
  if (year.length === 4 && dates.size < 2) return readings[0] && fromParts(readings[0]);
  const cause = dates.size === 2 ? "day and month come in either order" : "the year has only two digits";
  return throwInvalidValue(
    `${quoted(text)} is ambiguous: ${cause}; write the ISO form, ${[...dates].join(" or ") || "YYYY-MM-DD"}`,
  );
}

/** Reads an ISO 8601 date or time (UTC unless it says otherwise) or epoch milliseconds. */
export function parseTime(typed: string): number {
  const text = typed.trim().replace(/\s/g, " ");
  if (/^\d+$/.test(text) && text.length !== 8) return fromEpoch(text);
  if (/^\d{9,10}\.\d+$/.test(text)) return fromEpoch(text.replace(/\..*/, ""));
  for (const spelling of SPELLINGS) {
    const parts = spelling.exec(text.toLowerCase())?.groups;
    if (!parts) continue;
    const time =
      (parts.left ? fromDayAndMonth(text, parts) : fromParts(parts)) ??
      throwInvalidValue(`${quoted(text)} is not on the calendar; check each part of it`);
    if (time < LEAST_MILLISECONDS) throwInvalidValue(`${quoted(text)} is before 1974; check the year`);
    return Math.min(time, END_OF_TIME);
  }
  return throwInvalidValue(
    `${quoted(text)} is not a time; write 2057-01-01, 2057-01-01T12:00:00Z or epoch milliseconds`,
  );
}
