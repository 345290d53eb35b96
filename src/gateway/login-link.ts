import { type SigningIdentity, signToken } from "../client/token.js";
import { quoted, RegionError } from "../error.js";
import { isObject } from "../records/claims.js";
import { hostOf, isLocalHost } from "./host.js";

export const LOGIN_PATH = "/_region/login";
export const LOGOUT_PATH = "/_region/logout";
export const MAX_DESTINATION_LENGTH = 8000;

const LOGIN_LIFETIME_MS = 120_000;

/** Reads the address of a page to sign in to. A bare host stands for its HTTPS root. */
export function parseLoginUrl(typed: string): URL {
  const text = /^[a-z]+:\/\//i.test(typed.trim()) ? typed.trim() : `https://${typed.trim()}`;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.username || url?.password) {
    throw new RegionError("invalid_value", "the URL holds a user name or a password; remove it");
  }
  const isLocal = url && isLocalHost(url.hostname);
  if (url && hostOf(url.host) && (url.protocol === "https:" || (url.protocol === "http:" && isLocal))) {
    return url;
  }
  throw new RegionError(
    "invalid_value",
    `${quoted(typed)} is not an HTTPS URL; write, for example, https://dashboard.example.com`,
  );
}

const targetOf = (url: URL): string => url.pathname + url.search + url.hash;

/** Browsers read a redirect to `//` or `/\` as one to another host. */
function isDestination(target: unknown): target is string {
  return (
    typeof target === "string" &&
    target.length <= MAX_DESTINATION_LENGTH &&
    /^\/(?![/\\])[!-~]*$/.test(target)
  );
}

/** Whether signing in can lead to this very page. If it cannot, it leads to the root of the host. */
export const canReturnTo = (url: URL): boolean => isDestination(targetOf(url));

/**
 * Makes a link that signs its holder in. The token goes in the fragment, which browsers do not send,
 * so no proxy logs it, no `Referer` repeats it, and a chat's link preview does not use it up.
 */
export async function loginLink(url: URL, signer: SigningIdentity): Promise<string> {
  const data = { path: canReturnTo(url) ? targetOf(url) : "/" };
  const token = await signToken("login", signer, data, {
    audience: hostOf(url.host),
    lifetime: LOGIN_LIFETIME_MS,
  });
  return `${url.origin}${LOGIN_PATH}#${token}`;
}

/** The page that a login token's data asks for, or the root if that is no safe path within the host. */
export function destinationOf(data: unknown): string {
  const path = isObject(data) ? data.path : undefined;
  return isDestination(path) ? path : "/";
}
