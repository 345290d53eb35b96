import type { IncomingMessage } from "node:http";
import { tokenInBody } from "../client/find-token.js";
import { quoted, RegionError } from "../error.js";
import type { NetworkSet } from "../input/address.js";
import { clientAddressOf } from "./client-address.js";
import type { RequestContext } from "./context.js";
import { hostOf, isLocalHost } from "./host.js";

/** Node silently drops the headers after its first thousand, and the proxy would still pass those on. */
const MAX_HEADERS = 900;

const IDENTITY_HEADERS = ["x-region", "x-region-capability", "x-region-registry"];

const withoutPunctuation = (name: string): string => name.replace(/[^a-z\d]/g, "");

const IDENTITY_HEADER_LETTERS = new Set(IDENTITY_HEADERS.map(withoutPunctuation));

/** A real preflight has no credentials, opens no tunnel, and cannot ask a framework to treat it as another method. */
const NOT_IN_A_PREFLIGHT = new Set(
  ["authorization", "cookie", "upgrade", "x-http-method", "x-http-method-override", "x-method-override"].map(
    withoutPunctuation,
  ),
);

export function header(request: IncomingMessage, name: string): string | undefined {
  const value = request.headers[name];
  return typeof value === "string" ? value : undefined;
}

/** The host and port to show to a person, or a placeholder if the proxy sent none that is well formed. */
export function authorityOf(request: IncomingMessage): string {
  const authority = header(request, "x-forwarded-host");
  return authority && hostOf(authority) ? authority.replace(/:443$/, "") : "HOST";
}

/** Describes the request that the proxy asks about or, with `ownPath`, a request for the gateway's own page. */
export function contextOf(
  request: IncomingMessage,
  trustedProxies: NetworkSet,
  ownPath?: string,
): RequestContext {
  const target = ownPath ?? header(request, "x-forwarded-uri") ?? "";
  const query = target.indexOf("?");
  const forwardedFor = header(request, "x-forwarded-for");
  return {
    host: hostOf(header(request, "x-forwarded-host")) ?? "",
    path: query < 0 ? target : target.slice(0, query),
    method: ownPath === undefined ? header(request, "x-forwarded-method") : request.method,
    forwardedFor,
    clientAddress: forwardedFor
      ? clientAddressOf(forwardedFor, trustedProxies)
      : request.socket.remoteAddress,
  };
}

/**
 * The proxy overwrites the identity headers, but it passes `X.Region` on, which a CGI-style server reads
 * as the same header. So a request that has any such spelling is refused.
 */
export function checkIdentityHeaders(request: IncomingMessage): void {
  if (request.rawHeaders.length > 2 * MAX_HEADERS) {
    throw new RegionError("not_allowed", `the request has more than the limit of ${MAX_HEADERS} headers`);
  }
  for (const name in request.headers) {
    if (IDENTITY_HEADER_LETTERS.has(withoutPunctuation(name)) && !IDENTITY_HEADERS.includes(name)) {
      throw new RegionError("not_allowed", `the header ${quoted(name)} imitates an identity header`);
    }
  }
}

/** Whether the proxy asks about a CORS preflight, as the Fetch standard has browsers send one. */
export function isPreflight({ headers }: IncomingMessage): boolean {
  return (
    headers["x-forwarded-method"] === "OPTIONS" &&
    Boolean(headers.origin && headers["access-control-request-method"]) &&
    !Object.keys(headers).some((name) => NOT_IN_A_PREFLIGHT.has(withoutPunctuation(name)))
  );
}

const hostOfOrigin = (origin: string): string | undefined => hostOf(origin.replace(/^https?:\/\//, ""));

/** Browsers send `Origin` with every POST. A client that sends none is no browser, and has no user to deceive. */
export function checkOrigin({ headers: { origin } }: IncomingMessage, { host }: RequestContext): void {
  if (origin === undefined || hostOfOrigin(origin) === host) return;
  throw new RegionError(
    "not_allowed",
    "the form was sent from another site, or the proxy sent no X-Forwarded-Host",
  );
}

/**
 * The origin of the page that sent a request, which must be on the host that was asked. Its port is
 * the browser's word, since a load balancer may listen on another port than the proxy reports.
 */
export function pageOriginOf(request: IncomingMessage, context: RequestContext): string {
  checkOrigin(request, context);
  const { origin } = request.headers;
  return origin && (origin.startsWith("https:") || isLocalHost(context.host))
    ? origin
    : `https://${authorityOf(request)}`;
}

/** How the browser came to a page: by the person's own act, from the gateway's own form, or otherwise. */
export type Arrival = "direct" | "own-form" | "other";

export function arrivalOf({ method, headers }: IncomingMessage): Arrival {
  const site = headers["sec-fetch-site"];
  if (method === "POST") return site === "same-origin" ? "own-form" : "other";
  // A prefetch that another site asked for also says "none", and has Sec-Purpose.
  return site === "none" && headers["sec-purpose"] === undefined ? "direct" : "other";
}

/** Reads a body of at most the size of a token. A larger one leaves the connection open for the refusal. */
export function bodyOf(request: IncomingMessage): Promise<string> {
  return tokenInBody(request.iterator({ destroyOnReturn: false }));
}
