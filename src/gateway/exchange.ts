import type { IncomingMessage } from "node:http";
import { asRegionError, refusalOf } from "../client/refusal.js";
import { entryId } from "../records/names.js";
import type { Answer } from "./answer.js";
import type { Action, Audit } from "./audit.js";
import type { RequestContext } from "./context.js";
import { SESSION_COOKIE } from "./cookies.js";
import type { Gateway } from "./gateway.js";
import { header } from "./headers.js";
import { LOGIN_PATH } from "./login-link.js";
import { FRAMED_PAGE_HEADERS, LOGIN_PAGE_HEADERS, PAGE_HEADERS } from "./pages/layout.js";
import { framedPage, refusalPage, type Site } from "./pages/sign-in.js";
import { arrivalOf, authorityOf, contextOf, isFramed } from "./request.js";

/** Carries a refusal's code through nginx, which drops the body of an answer to `auth_request`. */
export const REFUSAL_HEADER = "x-region-refusal";

/** One request to the gateway, with what every route needs in order to answer it. */
export class Exchange {
  readonly context: RequestContext;
  readonly request: IncomingMessage;
  readonly #gateway: Gateway;
  readonly #audit: Audit;

  /** `ownPath` is given where the request is for the gateway itself, and not one that the proxy asks about. */
  constructor(gateway: Gateway, audit: Audit, request: IncomingMessage, ownPath?: string) {
    this.context = contextOf(request, gateway.config.trustedProxies, ownPath);
    this.request = request;
    this.#gateway = gateway;
    this.#audit = audit;
  }

  get site(): Site {
    return {
      authority: authorityOf(this.request),
      passkeyDomain: this.#gateway.passkeyDomainOf(this.context.host),
    };
  }

  get cookie(): string | undefined {
    return SESSION_COOKIE.read(this.request.headers.cookie);
  }

  /** No page with a form may be framed. A frame gets a link in its place, and not the browser's broken-page icon. */
  show(page: string, headers = {}, status = 200): Answer {
    return isFramed(this.request)
      ? { status, headers: { ...headers, ...FRAMED_PAGE_HEADERS }, body: framedPage(this.site, status) }
      : { status, headers: { ...headers, ...PAGE_HEADERS }, body: page };
  }

  /** Answers with what `grant` returns, or refuses the request if that throws. Both are audited. */
  async decide(action: Action, grant: () => Promise<Answer>): Promise<Answer> {
    try {
      const answer = await grant();
      this.#audit.record(action, this.context);
      return answer;
    } catch (thrown) {
      const error = asRegionError(thrown);
      this.#audit.record(action, this.context, error);
      return this.refuse(error.code);
    }
  }

  /** A browser gets a page, and any other client gets JSON. */
  refuse(code: string, status: number = refusalOf(code).status): Answer {
    const { request, context } = this;
    const { headers, body } = refusalOf(code);
    headers[REFUSAL_HEADER] = code;
    // The rest of a body that was too large is not worth reading.
    if (!request.complete && request.method === "POST") headers.connection = "close";
    if (context.via === "passkey" && context.caller) {
      // The page can then say which name is not allowed.
      const entry = entryId(context.caller.region, context.caller.capability);
      return { status, headers, body: JSON.stringify({ ok: false, code, entry }) };
    }
    if (!request.headers.accept?.includes("text/html")) return { status, headers, body };
    const atLogin = context.path === LOGIN_PATH;
    // nginx asks for the page in a second request, of which only the cookie can say who was refused.
    const caller = atLogin ? context.caller : this.#gateway.sessionOf(context.host, this.cookie);
    const target = atLogin ? "/" : (header(request, "x-forwarded-uri") ?? "/");
    const page = refusalPage(this.site, { status, code, atLogin, target, caller }, arrivalOf(request));
    return this.show(page, atLogin ? { ...headers, ...LOGIN_PAGE_HEADERS } : headers, status);
  }
}
