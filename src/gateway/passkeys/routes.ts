import { asRegionError } from "../../client/refusal.js";
import { RegionError } from "../../error.js";
import { type Exchange, NO_STORE } from "../exchange.js";
import type { Gateway } from "../gateway.js";
import { bodyOf, checkOrigin, pageOriginOf } from "../request.js";
import { BROWSER_COOKIE } from "./challenge.js";

// The modules that use the WebAuthn library are imported on demand, so that it is loaded only if passkeys are on.

/** Returns the relying party id. It throws unless the request may use passkeys on its host. */
function checkRequest({ request, context, site }: Exchange): string {
  checkOrigin(request, context);
  if (site.passkeyDomain) return site.passkeyDomain;
  throw new RegionError("not_allowed", "passkeys are not turned on for this host");
}

function jsonResponse(fields: object, ...cookies: string[]): Response {
  const headers = new Headers({ "content-type": "application/json", ...NO_STORE });
  for (const cookie of cookies) headers.append("set-cookie", cookie);
  return new Response(JSON.stringify({ ok: true, ...fields }), { headers });
}

/** Answers a step that grants nothing and stores nothing, and so is not audited. */
async function answerUnaudited(exchange: Exchange, answer: () => Promise<Response>): Promise<Response> {
  try {
    checkRequest(exchange);
    return await answer();
  } catch (error) {
    const { code } = asRegionError(error);
    return exchange.refuse(code, code === "not_allowed" || code === "system" ? undefined : 400);
  }
}

export function issueChallenge(gateway: Gateway, exchange: Exchange): Promise<Response> {
  return answerUnaudited(exchange, async () => {
    const browserId = BROWSER_COOKIE.read(exchange.request.headers.cookie);
    const { challenge, setCookie } = gateway.challenges.issue(exchange.context.host, browserId);
    return jsonResponse({ challenge }, setCookie);
  });
}

export function enrol(exchange: Exchange): Promise<Response> {
  return answerUnaudited(exchange, async () => {
    const body = await bodyOf(exchange.request);
    const { readEnrolment } = await import("./enrolment.js");
    return jsonResponse(readEnrolment(body));
  });
}

export function signInWithPasskey(gateway: Gateway, exchange: Exchange): Promise<Response> {
  const { request, context } = exchange;
  context.via = "passkey";
  return exchange.decide("login", async () => {
    const domain = checkRequest(exchange);
    const body = await bodyOf(request);
    const { readAssertion } = await import("./assertion.js");
    const assertion = readAssertion(body, domain, pageOriginOf(request, context));
    const browserId = BROWSER_COOKIE.read(request.headers.cookie);
    return jsonResponse(
      {},
      await gateway.loginWithPasskey(context, assertion, browserId),
      BROWSER_COOKIE.clear,
    );
  });
}
