import { type RequestListener, STATUS_CODES } from "node:http";
import { getRequestListener, type HttpBindings } from "@hono/node-server";
import { Hono } from "hono";
import { jsonAnswer, NO_STORE, send, toResponse } from "./answer.js";
import type { Audit } from "./audit.js";
import { browserRoutes } from "./browser-routes.js";
import { Exchange, REFUSAL_HEADER } from "./exchange.js";
import { answerProxy } from "./forward-auth.js";
import type { Gateway } from "./gateway.js";
import { header } from "./headers.js";
import { DISCOVERY_PATH, JWKS_PATH } from "./identity-assertion.js";
import { bodyOf } from "./request.js";

const FORWARD_AUTH = /^(?:http:\/\/[^/]*)?\/_region\/(auth|traefik)(?:\?|$)/;

/** HAProxy's check asks with OPTIONS unless it is told otherwise. */
const PROBE_METHODS = ["GET", "OPTIONS"];

/**
 * All the gateway's routes: those for proxies, services and monitoring, and the pages for browsers.
 * `stop` aborts when the gateway has been told to stop.
 */
export function gatewayListener(gateway: Gateway, audit: Audit, stop?: AbortSignal): RequestListener {
  const app = new Hono<{ Bindings: HttpBindings }>();

  app.all("/_region/refusal", ({ env: { incoming }, req }) => {
    const code = /^[a-z_]{1,40}$/.exec(header(incoming, REFUSAL_HEADER) ?? "")?.[0];
    const status = Number(req.query("status"));
    // With no code, it was nginx itself or the service that refused.
    if (code === undefined && (status === 401 || status === 403)) {
      return new Response(`${status} ${STATUS_CODES[status]}\n`, { status, headers: NO_STORE });
    }
    return toResponse(new Exchange(gateway, audit, incoming).refuse(code ?? "system"));
  });

  app.post("/_region/verify", async ({ env: { incoming }, req, json }) => {
    const { audience: [audience, another] = [], ...unknown } = req.queries();
    // A misspelt or empty audience must not mean that any will do.
    if (audience === "" || another !== undefined || Object.keys(unknown).length > 0) {
      return json({ ok: false, code: "invalid_value" }, 400);
    }
    const exchange = new Exchange(gateway, audit, incoming, "");
    const verify = async () =>
      jsonAnswer(await gateway.verify(exchange.context, await bodyOf(incoming), audience));
    return toResponse(await exchange.decide("verify", verify));
  });

  app.on("GET", [JWKS_PATH, DISCOVERY_PATH], ({ req, json, text }) => {
    const { assertions } = gateway.config;
    if (!assertions) return text("The gateway's file has no assertion setting.\n", 404, NO_STORE);
    const document = req.path === JWKS_PATH ? assertions.jwks : assertions.discovery;
    return json(document, 200, { "cache-control": "public, max-age=60" });
  });

  app.route("/", browserRoutes(gateway, audit));

  app.on(PROBE_METHODS, "/healthz", ({ text }) => text("ok\n"));
  app.on(PROBE_METHODS, "/readyz", ({ text }) => (stop?.aborted ? text("stopping\n", 503) : text("ok\n")));

  app.get("/status", ({ json }) =>
    audit.fileError === undefined ? json({ ok: true }) : json({ ok: false, error: audit.fileError }, 503),
  );

  app.get("/metrics", async ({ body }) =>
    body(await audit.metrics.metrics(), 200, { "content-type": audit.metrics.contentType }),
  );

  const otherRoutes = getRequestListener(app.fetch);

  // Nearly every request is a proxy's question, so those go without the router and its objects.
  return (request, response) => {
    const route = FORWARD_AUTH.exec(request.url ?? "")?.[1];
    if (route === undefined) return otherRoutes(request, response);
    return answerProxy(gateway, new Exchange(gateway, audit, request), route === "traefik")
      .then((answer) => send(answer, response))
      .catch(() => response.destroy());
  };
}
