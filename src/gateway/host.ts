import { isIP } from "node:net";
import { quoted, RegionError } from "../error.js";
import { isLoopback } from "../input/address.js";
import { parseHost } from "../records/names.js";

/** Reads a `Host` header, and spells its host as rules do. Cookies ignore ports, so the gateway does too. */
export function hostOf(header: string | undefined): string | undefined {
  return /^([\w.-]{1,253}?|\[[\da-f:]{2,45}\])\.?(?::\d{1,5})?$/.exec(header?.toLowerCase() ?? "")?.[1];
}

/** Browsers treat these hosts as secure even over plain HTTP. */
export const isLocalHost = (host: string): boolean => isLoopback(host) || host.endsWith(".localhost");

/** Reads the `host` of a rule. An internationalised name becomes Punycode, which is what browsers send. */
export function parseRuleHost(typed: string): string {
  const bare = typed.replace(/^\[(.*)\]$/, "$1");
  if (isIP(bare) === 4) return bare;
  if (isIP(bare) === 6 && URL.canParse(`http://[${bare}]`)) return new URL(`http://[${bare}]`).hostname;
  if (!/[:/*]/.test(typed)) return parseHost(typed);
  throw new RegionError(
    "invalid_value",
    `${quoted(typed)} is not one host; write, for example, api.example.com, with no scheme, port, path or "*"`,
  );
}

/** Reads a WebAuthn relying party id. Browsers accept neither an IP address nor a top-level domain. */
export function parsePasskeyDomain(typed: string): string {
  const domain = isIP(typed) || /[:/*]/.test(typed) ? "" : parseHost(typed);
  if (domain.includes(".") || domain === "localhost") return domain;
  throw new RegionError(
    "invalid_value",
    `${quoted(typed)} is not a domain of your own; write, for example, example.com, with no scheme, port or "*"`,
  );
}
