import { quoted, RegionError } from "../error.js";
import { entryId } from "../records/names.js";
import type { Caller } from "./verify.js";

/** Reads `REGION/CAPABILITY`, in which `*` stands for any run of characters within one name. */
export function parsePattern(typed: string): RegExp {
  const text = typed.trim();
  if (!/^[\w*-]{1,63}\/[\w*-]{1,63}$/.test(text) || /\*[^/]*\*[^/]*\*/.test(text)) {
    throw new RegionError(
      "invalid_value",
      `${quoted(text)} is not a REGION/CAPABILITY pattern; write, for example, prod/api or staff/*`,
    );
  }
  return new RegExp(`^${text.replaceAll("*", "[^/]*")}$`);
}

export interface AllowList {
  readonly allow: readonly RegExp[];
  /** The URL of the one registry whose names the patterns mean. Without it, they match in every registry. */
  readonly registry?: string | undefined;
}

export function allows({ allow, registry }: AllowList, caller: Caller): boolean {
  const id = entryId(caller.region, caller.capability);
  return (registry ?? caller.registry) === caller.registry && allow.some((pattern) => pattern.test(id));
}

export function notAllowed({ region, capability, registry }: Caller): RegionError {
  return new RegionError("not_allowed", `${entryId(region, capability)} of ${registry} is not allowed here`);
}
