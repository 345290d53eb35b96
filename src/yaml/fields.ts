// Imported this way, the parts of zod that are not used can be left out of the bundled `revoke`.
import * as z from "zod";
import { quoted, RegionError, throwInvalidValue } from "../error.js";
import { parseAddress } from "../input/address.js";
import { formatDuration, parseDuration } from "../input/duration.js";
import { parseTime } from "../input/time.js";
import { suggest } from "./source.js";

const text = z.string({
  error: ({ input }) =>
    input === null ? "has no value; give one, or remove the line" : "must be a single value",
});

/** A field read from a scalar. What `parse` throws is reported after the field's name. */
export function scalar<T>(parse: (text: string) => T): z.ZodType<T, string> {
  return text.transform((typed, context) => {
    try {
      return parse(typed.trim());
    } catch (error) {
      if (!(error instanceof RegionError)) throw error;
      context.addIssue({ code: "custom", message: error.message });
      return z.NEVER;
    }
  });
}

/** A list, or one item standing for a list of one. */
export function listOf<T>(item: z.ZodType<T, string>): z.ZodType<T[]> {
  return z.preprocess(
    (value) => (Array.isArray(value) ? value : value === null ? [] : [value]),
    z.array(item),
  );
}

export const plainText = scalar((typed) => typed);

export const flag = scalar((typed) => {
  if (/^(true|yes|on|y|1)$/i.test(typed)) return true;
  if (/^(false|no|off|n|0)$/i.test(typed)) return false;
  return throwInvalidValue(`${quoted(typed)} is neither true nor false; write one of those`);
});

export const time = scalar(parseTime);

/** Whole seconds between two bounds. */
export function duration(least: number, most: number): z.ZodType<number, string> {
  return scalar((typed) => {
    const seconds = parseDuration(typed);
    if (seconds >= least && seconds <= most) return seconds;
    return throwInvalidValue(
      `${typed} is out of range; give ${formatDuration(least)} to ${formatDuration(most)}`,
    );
  });
}

export function address(defaultPort?: number): z.ZodType<ReturnType<typeof parseAddress>, string> {
  return scalar((typed) => parseAddress(typed, defaultPort));
}

/** One of a few words, in any letter case. */
export function oneOf<const Word extends string>(words: readonly Word[]): z.ZodType<Word, string> {
  return scalar(
    (typed) =>
      words.find((word) => word === typed.toLowerCase()) ??
      throwInvalidValue(`${quoted(typed)} is not known; ${suggest(typed, words)}`),
  );
}
