import type { IncomingMessage } from "node:http";
import { quoted, RegionError } from "../error.js";

/** Node silently drops the headers after its first thousand, and the proxy would still pass those on. */
const MAX_HEADERS = 900;

export const ASSERTION_HEADER = "x-region-assertion";

/** The proxy overwrites these after it has asked, so a caller's own copies do no harm. */
const IDENTITY_HEADERS = ["x-region", "x-region-capability", "x-region-registry"];

/** Matches the names with any punctuation, since a CGI-style server reads `X.Region` as `X-Region`. */
function anySpellingOf(...names: string[]): RegExp {
  const punctuation = "[^a-z\\d]*";
  const spellings = names.map((name) => [...name.replaceAll("-", "")].join(punctuation));
  return new RegExp(`^${punctuation}(?:${spellings.join("|")})${punctuation}$`);
}

const IDENTITY = anySpellingOf(...IDENTITY_HEADERS, ASSERTION_HEADER);
const METHOD_OVERRIDE = anySpellingOf("x-http-method", "x-http-method-override", "x-method-override");
const PATH_OVERRIDE = anySpellingOf("x-original-url", "x-rewrite-url");
const CREDENTIAL_OR_UPGRADE = anySpellingOf("authorization", "region-authorization", "cookie", "upgrade");

/** PHP reads `.method` and `[method` as `_method`, and many parsers allow brackets around or after a name. */
const METHOD_PARAMETER = /^[\s[]*[_.[]method(?![\w-])/i;

export function header(request: IncomingMessage, name: string): string | undefined {
  const value = request.headers[name];
  return typeof value === "string" ? value : undefined;
}

const namesLike = ({ headers }: IncomingMessage, pattern: RegExp): string[] =>
  Object.keys(headers).filter((name) => pattern.test(name));

/** Refuses a request with a header that the service could take for the gateway's word. */
export function checkIdentityHeaders(request: IncomingMessage): void {
  if (request.rawHeaders.length > 2 * MAX_HEADERS) {
    throw new RegionError("not_allowed", `the request has more than the limit of ${MAX_HEADERS} headers`);
  }
  const forged = namesLike(request, IDENTITY).find((name) => !IDENTITY_HEADERS.includes(name));
  if (forged === undefined) return;
  throw new RegionError(
    "not_allowed",
    forged === ASSERTION_HEADER
      ? "the request has an X-Region-Assertion of its own, which the proxy must remove"
      : `the header ${quoted(forged)} imitates an identity header`,
  );
}

/** The methods that a framework may use in place of the request's own. */
export function methodOverridesOf(request: IncomingMessage, query: string): string[] {
  const values = namesLike(request, METHOD_OVERRIDE).map((name) => header(request, name) ?? "");
  if (/method|%/i.test(query)) {
    // Some parsers also split a query at semicolons.
    for (const [name, value] of new URLSearchParams(query.replaceAll(";", "&"))) {
      if (METHOD_PARAMETER.test(name)) values.push(value);
    }
  }
  if (values.length === 0) return values;
  return values
    .flatMap((value) => value.split(","))
    .map((method) => method.trim().toUpperCase())
    .filter(Boolean);
}

/** IIS and some PHP frameworks route by these headers, and not by the path that the rules judged. */
export const overridesPath = (request: IncomingMessage): boolean =>
  namesLike(request, PATH_OVERRIDE).length > 0;

/**
 * The method that a CORS preflight asks about, or undefined for any other request. A real preflight
 * has no credentials, opens no tunnel, and cannot ask a framework to treat it as another method.
 */
export function preflightMethodOf(request: IncomingMessage, methods: readonly string[]): string | undefined {
  const isPreflight =
    methods.length === 1 &&
    methods[0] === "OPTIONS" &&
    request.headers.origin &&
    namesLike(request, CREDENTIAL_OR_UPGRADE).length === 0;
  return (isPreflight && header(request, "access-control-request-method")) || undefined;
}
