import type { IncomingMessage } from "node:http";
import { asRegionError, refusalOf } from "../client/refusal.js";
import type { Action, Audit } from "./audit.js";
import type { RequestContext } from "./context.js";
import type { Gateway } from "./gateway.js";
import { LOGIN_PATH } from "./login-link.js";
import { LOGIN_PAGE_HEADERS, PAGE_HEADERS } from "./pages/layout.js";
import { refusalPage, type Site } from "./pages/sign-in.js";
import { arrivalOf, authorityOf, contextOf } from "./request.js";

/** Carries a refusal's code through nginx, which drops the body of an answer to `auth_request`. */
export const REFUSAL_HEADER = "x-region-refusal";

export const NO_STORE = { "cache-control": "no-store" };

export function pageResponse(page: string, headers = {}, status = 200): Response {
  return new Response(page, { status, headers: { ...headers, ...PAGE_HEADERS } });
}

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

  /** Answers with what `grant` returns, or refuses the request if that throws. Both are audited. */
  async decide(action: Action, grant: () => Promise<Response>): Promise<Response> {
    try {
      const response = await grant();
      this.#audit.record(action, this.context);
      return response;
    } catch (thrown) {
      const error = asRegionError(thrown);
      this.#audit.record(action, this.context, error);
      return this.refuse(error.code);
    }
  }

  /** A browser gets a page, and any other client gets JSON. */
  refuse(code: string, status: number = refusalOf(code).status): Response {
    const { request } = this;
    const { headers, body } = refusalOf(code);
    headers[REFUSAL_HEADER] = code;
    // The rest of a body that was too large is not worth reading.
    if (!request.complete && request.method === "POST") headers.connection = "close";
    if (!request.headers.accept?.includes("text/html")) return new Response(body, { status, headers });
    const { path } = this.context;
    const page = refusalPage(this.site, { status, code, path }, arrivalOf(request));
    return pageResponse(page, path === LOGIN_PATH ? { ...headers, ...LOGIN_PAGE_HEADERS } : headers, status);
  }
}
