import type { HttpBindings } from "@hono/node-server";
import { Hono, type HonoRequest } from "hono";
import { type Answer, NO_STORE, toResponse } from "./answer.js";
import type { Audit } from "./audit.js";
import { SESSION_COOKIE } from "./cookies.js";
import { Exchange } from "./exchange.js";
import type { Gateway } from "./gateway.js";
import { LOGIN_PATH, LOGOUT_PATH } from "./login-link.js";
import { assetAnswer } from "./pages/assets.js";
import { LOGIN_PAGE_HEADERS } from "./pages/layout.js";
import { enrolPage, noPasskeysPage } from "./pages/passkey.js";
import { loginPage, logoutPage, signedOutPage } from "./pages/sign-in.js";
import { enrol, issueChallenge, signInWithPasskey } from "./passkeys/routes.js";
import { arrivalOf, bodyOf, checkOrigin } from "./request.js";

function signInWithLink(gateway: Gateway, exchange: Exchange): Promise<Answer> {
  const { request, context } = exchange;
  return exchange.decide("login", async () => {
    checkOrigin(request, context);
    const token = new URLSearchParams(await bodyOf(request)).get("token");
    const { setCookie, destination } = await gateway.login(context, token);
    const headers = { location: destination, "set-cookie": setCookie, ...NO_STORE };
    return { status: 303, headers, body: "" };
  });
}

/** The two paths that a proxy exposes to browsers. All else that the pages need is behind a query. */
export function browserRoutes(gateway: Gateway, audit: Audit): Hono<{ Bindings: HttpBindings }> {
  const app = new Hono<{ Bindings: HttpBindings }>();

  function route(
    method: string,
    path: string,
    answer: (exchange: Exchange, req: HonoRequest) => Promise<Answer>,
  ): void {
    app.on(method, path, async ({ env, req }) =>
      toResponse(await answer(new Exchange(gateway, audit, env.incoming, path), req)),
    );
  }

  route("GET", LOGIN_PATH, async (exchange, req) => {
    const asset = req.query("asset");
    if (asset !== undefined) return assetAnswer(asset);
    const { request, site, context, cookie } = exchange;
    if (req.query("enrol") === undefined) {
      const session = await gateway.liveSessionOf(context, cookie);
      return exchange.show(loginPage(site, arrivalOf(request), session), LOGIN_PAGE_HEADERS);
    }
    return site.passkeyDomain
      ? exchange.show(enrolPage(site.passkeyDomain))
      : exchange.show(noPasskeysPage(), {}, 404);
  });

  route("POST", LOGIN_PATH, (exchange, req) => {
    if (req.query("challenge") !== undefined) return issueChallenge(gateway, exchange);
    if (req.query("passkey") !== undefined) return signInWithPasskey(gateway, exchange);
    if (req.query("enrol") !== undefined) return enrol(exchange);
    return signInWithLink(gateway, exchange);
  });

  route("GET", LOGOUT_PATH, async (exchange) => {
    const { site, context, cookie } = exchange;
    return exchange.show(logoutPage(site, gateway.sessionOf(context.host, cookie)));
  });

  route("POST", LOGOUT_PATH, (exchange) =>
    exchange.decide("logout", async () => {
      checkOrigin(exchange.request, exchange.context);
      gateway.logout(exchange.context, exchange.cookie ?? "");
      return exchange.show(signedOutPage(exchange.site), { "set-cookie": SESSION_COOKIE.clear });
    }),
  );

  return app;
}
