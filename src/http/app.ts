import type { RequestListener } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { Hono } from "hono";
import type { Daemon } from "../daemon/daemon.js";
import type { DnsStatus } from "../daemon/status.js";
import { toDocument } from "../records/document.js";
import { isLabel } from "../records/names.js";
import { METRICS_CONTENT_TYPE, renderMetrics } from "./metrics.js";
import { statusDocument } from "./status.js";

/** The HTTPS registry, health and metrics of a daemon. No route reads a request's body. */
export function daemonRoutes(daemon: Daemon, dns: () => DnsStatus | undefined): RequestListener {
  const app = new Hono();

  app.use((context, next) => {
    context.header("Cache-Control", "no-store");
    context.header("X-Content-Type-Options", "nosniff");
    return next();
  });

  app.get("/healthz", (context) => context.text("ok\n"));
  app.get("/readyz", (context) => (daemon.ready ? context.text("ok\n") : context.text("not ready\n", 503)));

  app.get("/status", (context) => {
    const document = statusDocument(daemon.status(), daemon.ready, dns());
    return context.json(document, document.ok ? 200 : 503);
  });

  app.get("/metrics", async (context) =>
    context.body(await renderMetrics(daemon.status(), dns(), Date.now()), 200, {
      "Content-Type": METRICS_CONTENT_TYPE,
    }),
  );

  app.get("/region/:region/capability/:capability", (context) => {
    // A verifier would take a 404 for a revocation, and cache it.
    if (!daemon.ready) return context.json({ error: "not ready" }, 503);
    const { region, capability } = context.req.param();
    const entries = isLabel(region) && isLabel(capability) ? daemon.lookUp(region, capability) : undefined;
    const lifetimes = entries?.map(({ claims }) => Math.floor((claims.exp - Date.now()) / 1000)) ?? [];
    context.header(
      "Cache-Control",
      `public, max-age=${Math.max(0, Math.min(daemon.desired.registry.ttl, ...lifetimes))}`,
    );
    return entries ? context.json(toDocument(entries)) : context.json({ error: "no such entry" }, 404);
  });

  return getRequestListener(app.fetch, { overrideGlobalObjects: false });
}
