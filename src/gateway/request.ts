import type { IncomingMessage } from "node:http";
import { tokenInBody } from "../client/find-token.js";
import { RegionError } from "../error.js";
import type { NetworkSet } from "../input/address.js";
import { clientAddressOf } from "./client-address.js";
import type { RequestContext } from "./context.js";
import { header, methodOverridesOf, overridesPath } from "./headers.js";
import { hostOf, isLocalHost } from "./host.js";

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
  const [path = ""] = target.split("?", 1);
  const method = ownPath === undefined ? header(request, "x-forwarded-method") : request.method;
  const forwardedFor = header(request, "x-forwarded-for");
  return {
    host: hostOf(header(request, "x-forwarded-host")) ?? "",
    path,
    methods: [method ?? "", ...methodOverridesOf(request, target.slice(path.length))],
    overridesPath: overridesPath(request),
    forwardedFor,
    clientAddress: forwardedFor
      ? clientAddressOf(forwardedFor, trustedProxies)
      : request.socket.remoteAddress,
  };
}

const hostOfOrigin = (origin: string): string | undefined => hostOf(origin.replace(/^https?:\/\//, ""));

/** Browsers send `Origin` with every POST. A client that sends none is no browser, and has no user to deceive. */
export function checkOrigin({ headers }: IncomingMessage, { host }: RequestContext): void {
  const { origin } = headers;
  if (origin === undefined || hostOfOrigin(origin) === host) return;
  // An application's own sign-out form hides its origin under "Referrer-Policy: no-referrer".
  if (origin === "null" && headers["sec-fetch-site"] === "same-origin") return;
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
  const { origin = "" } = request.headers;
  return origin.startsWith("https:") || (origin.startsWith("http:") && isLocalHost(context.host))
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

/** Whether the browser will show the answer inside another page. */
export const isFramed = ({ headers }: IncomingMessage): boolean =>
  /^(?:i?frame|embed|object)$/.test(String(headers["sec-fetch-dest"]));

/** Reads a body of at most the size of a token. A larger one leaves the connection open for the refusal. */
export function bodyOf(request: IncomingMessage): Promise<string> {
  return tokenInBody(request.iterator({ destroyOnReturn: false }));
}
