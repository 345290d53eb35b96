import type { RequestListener } from "node:http";
import { getRequestListener, type HttpBindings } from "@hono/node-server";
import { Hono } from "hono";
import { tokenInHead } from "../client/find-token.js";
import type { Caller } from "../client/verify.js";
import type { Audit } from "./audit.js";
import { browserRoutes } from "./browser-routes.js";
import { Exchange, NO_STORE, REFUSAL_HEADER } from "./exchange.js";
import type { Gateway } from "./gateway.js";
import { bodyOf, checkIdentityHeaders, header, isPreflight } from "./request.js";
import { SESSION_COOKIE } from "./session.js";

/** A preflight gets empty identity headers. Were they absent, Caddy would pass on its own placeholders. */
const ANONYMOUS: Caller = { region: "", capability: "", registry: "" };

function allowedResponse({ region, capability, registry }: Caller): Response {
  const headers = {
    "x-region": region,
    "x-region-capability": capability,
    "x-region-registry": registry,
    ...NO_STORE,
  };
  return new Response("", { headers });
}

/** All the gateway's routes: those for proxies, services and monitoring, and the pages for browsers. */
export function gatewayListener(gateway: Gateway, audit: Audit): RequestListener {
  const app = new Hono<{ Bindings: HttpBindings }>();

  app.all("/_region/auth", ({ env: { incoming } }) => {
    const exchange = new Exchange(gateway, audit, incoming);
    const { context } = exchange;
    return exchange.decide("auth", async () => {
      checkIdentityHeaders(incoming);
      if (isPreflight(incoming) && gateway.config.rules.allowsPreflight(context.host, context.path)) {
        context.via = "preflight";
        return allowedResponse(ANONYMOUS);
      }
      const token = tokenInHead(header(incoming, "x-forwarded-uri") ?? "", incoming.headers.authorization);
      return allowedResponse(
        await gateway.authorise(context, token, SESSION_COOKIE.read(incoming.headers.cookie)),
      );
    });
  });

  app.all("/_region/refusal", ({ env: { incoming } }) => {
    const code = /^[a-z_]{1,40}$/.exec(header(incoming, REFUSAL_HEADER) ?? "")?.[0];
    return new Exchange(gateway, audit, incoming).refuse(code ?? "system");
  });

  app.post("/_region/verify", ({ env: { incoming }, req, json }) => {
    const { audience: [audience, another] = [], ...unknown } = req.queries();
    // A misspelt or empty audience must not mean that any will do.
    if (audience === "" || another !== undefined || Object.keys(unknown).length > 0) {
      return json({ ok: false, code: "invalid_value" }, 400);
    }
    const exchange = new Exchange(gateway, audit, incoming, "");
    return exchange.decide("verify", async () =>
      json(await gateway.verify(exchange.context, await bodyOf(incoming), audience), 200, NO_STORE),
    );
  });

  app.route("/", browserRoutes(gateway, audit));

  app.on("GET", ["/healthz", "/readyz"], ({ text }) => text("ok\n"));

  app.get("/status", ({ json }) =>
    audit.fileError === undefined ? json({ ok: true }) : json({ ok: false, error: audit.fileError }, 503),
  );

  app.get("/metrics", async ({ body }) =>
    body(await audit.metrics.metrics(), 200, { "content-type": audit.metrics.contentType }),
  );

  return getRequestListener(app.fetch);
}
