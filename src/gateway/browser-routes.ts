import type { IncomingMessage } from "node:http";
import type { HttpBindings } from "@hono/node-server";
import { Hono } from "hono";
import type { Audit } from "./audit.js";
import { Exchange, NO_STORE, pageResponse } from "./exchange.js";
import type { Gateway } from "./gateway.js";
import { LOGIN_PATH, LOGOUT_PATH } from "./login-link.js";
import { LOGIN_PAGE_HEADERS } from "./pages/layout.js";
import { loginPage, logoutPage, signedOutPage } from "./pages/sign-in.js";
import { arrivalOf, bodyOf, checkOrigin } from "./request.js";
import { CLEAR_COOKIE, cookieIn } from "./session.js";

/** The two paths that a proxy exposes to browsers. */
export function browserRoutes(gateway: Gateway, audit: Audit): Hono<{ Bindings: HttpBindings }> {
  const app = new Hono<{ Bindings: HttpBindings }>();

  function signInWithLink(request: IncomingMessage): Promise<Response> {
    const exchange = new Exchange(gateway, audit, request, LOGIN_PATH);
    return exchange.decide("login", async () => {
      checkOrigin(request, exchange.context);
      const token = new URLSearchParams(await bodyOf(request)).get("token");
      const { setCookie, destination } = await gateway.login(exchange.context, token);
      const headers = { location: destination, "set-cookie": setCookie, ...NO_STORE };
      return new Response("", { status: 303, headers });
    });
  }

  app.get(LOGIN_PATH, ({ env: { incoming } }) => {
    const { site } = new Exchange(gateway, audit, incoming, LOGIN_PATH);
    return pageResponse(loginPage(site, arrivalOf(incoming)), LOGIN_PAGE_HEADERS);
  });

  app.post(LOGIN_PATH, ({ env: { incoming } }) => signInWithLink(incoming));

  app.get(LOGOUT_PATH, () => pageResponse(logoutPage()));

  app.post(LOGOUT_PATH, ({ env: { incoming } }) => {
    const exchange = new Exchange(gateway, audit, incoming, LOGOUT_PATH);
    return exchange.decide("logout", async () => {
      checkOrigin(incoming, exchange.context);
      gateway.logout(exchange.context, cookieIn(incoming.headers.cookie) ?? "");
      return pageResponse(signedOutPage(exchange.site), { "set-cookie": CLEAR_COOKIE });
    });
  });

  return app;
}
