import { asRegionError } from "../../client/refusal.js";
import { RegionError } from "../../error.js";
import { type Answer, jsonAnswer } from "../answer.js";
import { BROWSER_COOKIE } from "../cookies.js";
import type { Exchange } from "../exchange.js";
import type { Gateway } from "../gateway.js";
import { bodyOf, checkOrigin, pageOriginOf } from "../request.js";

// The modules that use the WebAuthn library are imported on demand, so that it is loaded only if passkeys are on.

/** Returns the relying party id. It throws unless the request may use passkeys on its host. */
function checkRequest({ request, context, site }: Exchange): string {
  checkOrigin(request, context);
  if (site.passkeyDomain) return site.passkeyDomain;
  throw new RegionError("not_allowed", "passkeys are not turned on for this host");
}

/** Answers a step that grants nothing and stores nothing, and so is not audited. */
async function answerUnaudited(
  exchange: Exchange,
  answer: (domain: string) => Promise<Answer>,
): Promise<Answer> {
  try {
    return await answer(checkRequest(exchange));
  } catch (error) {
    const { code } = asRegionError(error);
    return exchange.refuse(code, code === "not_allowed" || code === "system" ? undefined : 400);
  }
}

export function issueChallenge(gateway: Gateway, exchange: Exchange): Promise<Answer> {
  return answerUnaudited(exchange, async () => {
    const browserId = BROWSER_COOKIE.read(exchange.request.headers.cookie);
    const { challenge, setCookie } = gateway.challenges.issue(exchange.context.host, browserId);
    return jsonAnswer({ ok: true, challenge }, { "set-cookie": setCookie });
  });
}

export function enrol(exchange: Exchange): Promise<Answer> {
  return answerUnaudited(exchange, async (domain) => {
    const body = await bodyOf(exchange.request);
    const { readEnrolment } = await import("./enrolment.js");
    return jsonAnswer({ ok: true, ...readEnrolment(body, domain) });
  });
}

export function signInWithPasskey(gateway: Gateway, exchange: Exchange): Promise<Answer> {
  const { request, context } = exchange;
  context.via = "passkey";
  return exchange.decide("login", async () => {
    const domain = checkRequest(exchange);
    const body = await bodyOf(request);
    const { readAssertion } = await import("./assertion.js");
    const assertion = readAssertion(body, domain, pageOriginOf(request, context));
    const browserId = BROWSER_COOKIE.read(request.headers.cookie);
    const setCookie = await gateway.loginWithPasskey(context, assertion, browserId);
    // The browser keeps its id, since a prompt in another tab may still be waiting.
    return jsonAnswer({ ok: true }, { "set-cookie": setCookie });
  });
}
