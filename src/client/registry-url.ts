import { quoted, RegionError } from "../error.js";
import { isLoopback } from "../input/address.js";
import { parseHost } from "../records/names.js";

const MAX_URL_LENGTH = 2048;

function throwInvalidUrl(typed: string, cause: string): never {
  throw new RegionError("invalid_value", `${quoted(typed)} ${cause}`);
}

function parseHttpUrl(typed: string): string {
  const { protocol, hostname, origin, pathname, username, password, search, hash } = new URL(typed);
  if (username || password || search || hash) {
    throw new RegionError("invalid_value", "holds a user name, a password, a query or a fragment; remove it");
  }
  if (protocol === "http:" && !isLoopback(hostname)) {
    throwInvalidUrl(typed, "is not on loopback; use https://");
  }
  return origin + pathname.replace(/(?<!\/)\/+$/, "");
}

/** Returns a registry's URL in canonical form, so that letter case and a final slash make no difference. */
export function parseRegistryUrl(typed: string): string {
  const text = typed.trim();
  if (text.length > MAX_URL_LENGTH) {
    throwInvalidUrl(text, `is longer than the limit of ${MAX_URL_LENGTH} characters`);
  }
  if (/^dns:\/\//i.test(text)) return `dns://${parseHost(text)}`;
  if (/^local:\/\/[!-~]*$/i.test(text)) return `local${text.slice("local".length)}`;
  if (/^https?:\/\//i.test(text) && URL.canParse(text)) return parseHttpUrl(text);
  return throwInvalidUrl(text, "is not a registry's URL; begin it with dns://, https:// or local://");
}

/** The host of a `dns://` URL that {@link parseRegistryUrl} returned. */
export function dnsNameOf(url: string): string | undefined {
  return url.startsWith("dns://") ? url.slice("dns://".length) : undefined;
}
