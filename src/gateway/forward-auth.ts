import { tokenInHead } from "../client/find-token.js";
import type { Caller } from "../client/verify.js";
import type { Answer } from "./answer.js";
import { withoutOurCookies } from "./cookies.js";
import type { Exchange } from "./exchange.js";
import type { Gateway } from "./gateway.js";
import { ASSERTION_HEADER, checkIdentityHeaders, header, preflightMethodOf } from "./headers.js";

/** Returns the caller, or undefined for a request that may pass without one. It throws to refuse. */
function admit(gateway: Gateway, { request, context, cookie }: Exchange): Promise<Caller> | undefined {
  checkIdentityHeaders(request);
  const { rules } = gateway.config;
  const askedAbout = preflightMethodOf(request, context.methods);
  if (askedAbout ? rules.allowsPreflight({ ...context, methods: [askedAbout] }) : rules.isPublic(context)) {
    context.via = askedAbout ? "preflight" : "public";
    return undefined;
  }
  const findToken = () =>
    tokenInHead(
      header(request, "x-forwarded-uri") ?? "",
      request.headers.authorization,
      header(request, "region-authorization"),
    );
  return gateway.authorise(context, findToken, cookie);
}

/**
 * Tells a proxy whether a request may pass, and which headers to give the service.
 *
 * With no caller the identity headers are empty, since Caddy would pass on its placeholders for absent ones.
 * Traefik can only replace a header with the one in the answer, or with none. So its answer leaves out
 * what is empty, and has the cookies that the service is to get.
 */
export function answerProxy(gateway: Gateway, exchange: Exchange, isTraefik: boolean): Promise<Answer> {
  return exchange.decide("auth", async () => {
    const caller = await admit(gateway, exchange);
    const headers: Record<string, string> = {
      "x-region": caller?.region ?? "",
      "x-region-capability": caller?.capability ?? "",
      "x-region-registry": caller?.registry ?? "",
      "cache-control": "no-store",
    };
    const assertion = caller && gateway.config.assertions?.assertionFor(caller, exchange.context.host);
    if (assertion) headers[ASSERTION_HEADER] = assertion;
    if (!isTraefik) return { status: 200, headers, body: "" };
    headers.cookie = withoutOurCookies(exchange.request.headers.cookie ?? "");
    const present = Object.entries(headers).filter(([, value]) => value !== "");
    return { status: 200, headers: Object.fromEntries(present), body: "" };
  });
}
