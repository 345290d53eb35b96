import type { HttpBindings } from "@hono/node-server";
import { Hono } from "hono";
import type { Audit } from "./audit.js";
import { Exchange, NO_STORE, pageResponse } from "./exchange.js";
import type { Gateway } from "./gateway.js";
import { LOGIN_PATH, LOGOUT_PATH } from "./login-link.js";
import { LOGIN_PAGE_HEADERS } from "./pages/layout.js";
import { enrolPage, noPasskeysPage } from "./pages/passkey.js";
import { loginPage, logoutPage, signedOutPage } from "./pages/sign-in.js";
import { enrol, issueChallenge, signInWithPasskey } from "./passkeys/routes.js";
import { arrivalOf, bodyOf, checkOrigin } from "./request.js";
import { SESSION_COOKIE } from "./session.js";

function signInWithLink(gateway: Gateway, exchange: Exchange): Promise<Response> {
  const { request, context } = exchange;
  return exchange.decide("login", async () => {
    checkOrigin(request, context);
    const token = new URLSearchParams(await bodyOf(request)).get("token");
    const { setCookie, destination } = await gateway.login(context, token);
    const headers = { location: destination, "set-cookie": setCookie, ...NO_STORE };
    return new Response("", { status: 303, headers });
  });
}

/** The two paths that a proxy exposes to browsers. Passkeys use queries, so they need no further route. */
export function browserRoutes(gateway: Gateway, audit: Audit): Hono<{ Bindings: HttpBindings }> {
  const app = new Hono<{ Bindings: HttpBindings }>();

  app.get(LOGIN_PATH, ({ env: { incoming }, req }) => {
    const { site } = new Exchange(gateway, audit, incoming, LOGIN_PATH);
    if (req.query("enrol") === undefined) {
      return pageResponse(loginPage(site, arrivalOf(incoming)), LOGIN_PAGE_HEADERS);
    }
    return site.passkeyDomain
      ? pageResponse(enrolPage(site.passkeyDomain))
      : pageResponse(noPasskeysPage(), {}, 404);
  });

  app.post(LOGIN_PATH, ({ env: { incoming }, req }) => {
    const exchange = new Exchange(gateway, audit, incoming, LOGIN_PATH);
    if (req.query("challenge") !== undefined) return issueChallenge(gateway, exchange);
    if (req.query("passkey") !== undefined) return signInWithPasskey(gateway, exchange);
    if (req.query("enrol") !== undefined) return enrol(exchange);
    return signInWithLink(gateway, exchange);
  });

  app.get(LOGOUT_PATH, () => pageResponse(logoutPage()));

  app.post(LOGOUT_PATH, ({ env: { incoming } }) => {
    const exchange = new Exchange(gateway, audit, incoming, LOGOUT_PATH);
    return exchange.decide("logout", async () => {
      checkOrigin(incoming, exchange.context);
      gateway.logout(exchange.context, SESSION_COOKIE.read(incoming.headers.cookie) ?? "");
      return pageResponse(signedOutPage(exchange.site), { "set-cookie": SESSION_COOKIE.clear });
    });
  });

  return app;
}
