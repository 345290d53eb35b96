import { quoted, RegionError } from "../error.js";
import { splitEntryId } from "../records/names.js";

// `owns: [video, "prod/video-*"]` gives a file the region `video` with all that is in it, and those
// capabilities of `prod` whose names start with `video-`. It does not give it the region `prod` itself.

/** Patterns in lower case, each `REGION` or `REGION/CAPABILITY`. `*` stands for any run of characters within one name. */
export type NamePatterns = readonly string[];

export const EVERY_NAME: NamePatterns = ["*"];

export function parseNamePattern(typed: string): string {
  const text = typed.trim();
  // As in `allow`, a name has two wildcards at most, which keeps matching quick.
  if (!/^[\w*-]{1,63}(\/[\w*-]{1,63})?$/.test(text) || /\*[^/]*\*[^/]*\*/.test(text)) {
    throw new RegionError(
      "invalid_value",
      `${quoted(text)} is not a REGION or REGION/CAPABILITY pattern; write, for example, video or "prod/video-*"`,
    );
  }
  return text.toLowerCase();
}

const matchers = new WeakMap<NamePatterns, RegExp>();

function compile(patterns: NamePatterns): RegExp {
  const alternatives = patterns.map(
    (pattern) => pattern.replaceAll("*", "[^/]*") + (pattern.includes("/") ? "" : "(?:/.*)?"),
  );
  return new RegExp(`^(?:${alternatives.join("|")})$`, "is");
}

export function matchesName(patterns: NamePatterns, id: string): boolean {
  if (patterns.length === 0) return false;
  const matcher = matchers.get(patterns) ?? compile(patterns);
  matchers.set(patterns, matcher);
  return matcher.test(id);
}

/** Whether a file with this `owns` may list a region or a capability. A file without one may list any. */
export function ownsName(owns: NamePatterns | undefined, id: string): boolean {
  return owns === undefined || matchesName(owns, id);
}

/** Whether a file with this `owns` may list anything in a region. */
export function ownsPartOf(owns: NamePatterns | undefined, region: string): boolean {
  return ownsName(
    owns?.map((pattern) => splitEntryId(pattern)[0]),
    region,
  );
}
