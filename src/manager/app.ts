import { readFile } from "node:fs/promises";
import { Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { secureHeaders } from "hono/secure-headers";
import { causeOf, RegionError } from "../error.js";
import { formatBytes } from "../input/text.js";
import { type Access, isLoopbackHost } from "./access.js";
import type { Api } from "./api.js";

/** Twice the largest key or token. */
const MAX_BODY_BYTES = 128 * 2 ** 10;

const ASSETS = [
  ["/", "index.html", "text/html"],
  ["/main.js", "main.js", "text/javascript"],
  ["/style.css", "style.css", "text/css"],
  ["/icon.svg", "icon.svg", "image/svg+xml"],
] as const;

const HEADERS = secureHeaders({
  strictTransportSecurity: false,
  xFrameOptions: "DENY",
  // Under "no-referrer", some browsers give the Origin of the page's own requests as "null".
  referrerPolicy: "same-origin",
  contentSecurityPolicy: {
    defaultSrc: ["'none'"],
    scriptSrc: ["'self'"],
    styleSrc: ["'self'"],
    imgSrc: ["'self'"],
    connectSrc: ["'self'"],
    baseUri: ["'none'"],
    formAction: ["'none'"],
    frameAncestors: ["'none'"],
    requireTrustedTypesFor: ["'script'"],
  },
});

/** Serves the page, which holds no data, to anyone on loopback, and its API only to the session. */
export function createApp(api: Api, access: Access): Hono {
  const app = new Hono().use(HEADERS).use(async (c, next) => {
    const host = c.req.header("host");
    c.header("Cache-Control", "no-store");
    if (!isLoopbackHost(host)) {
      return c.json({ message: "the manager answers only at a loopback address" }, 403);
    }
    if (c.req.method === "POST" && c.req.header("origin") !== `http://${host}`) {
      return c.json({ message: "the request is not from the manager's own page" }, 403);
    }
    return next();
  });

  for (const [path, file, type] of ASSETS) {
    const url = new URL(`page/${file}`, import.meta.url);
    app.get(path, async (c) =>
      c.body(await readFile(url, "utf8"), 200, { "Content-Type": `${type}; charset=utf-8` }),
    );
  }

  app.post("/session", (c) => {
    const session = access.redeem(c.req.header("x-code") ?? "");
    return session ? c.json({ session }) : c.json({ message: "this link has been used" }, 401);
  });

  app.use("/api/*", async (c, next) =>
    access.hasSession(c.req.header("authorization"))
      ? next()
      : c.json({ message: "there is no session" }, 401),
  );
  app.use(
    "/api/*",
    bodyLimit({
      maxSize: MAX_BODY_BYTES,
      onError: (c) =>
        c.json({ message: `the request is over the limit of ${formatBytes(MAX_BODY_BYTES)}` }, 413),
    }),
  );
  for (const [name, { handle }] of Object.entries(api)) {
    app.post(`/api/${name}`, async (c) => c.json(await handle(await c.req.json().catch(() => undefined))));
  }

  return app.onError((error, c) =>
    error instanceof RegionError
      ? c.json({ code: error.code, message: error.message }, 422)
      : c.json({ message: causeOf(error) }, 500),
  );
}
