import type { RequestListener } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { Access } from "./access.js";
import { createApi } from "./api.js";
import { createApp } from "./app.js";
import { FollowedRegistry } from "./followed-registry.js";
import type { Host } from "./host.js";

export interface Manager {
  readonly handler: RequestListener;
  /** The path that opens the page, once. The code is in the fragment, which reaches no log and no Referer. */
  readonly path: string;
}

/** Follows the file until the host's signal aborts. */
export async function startManager(host: Host): Promise<Manager> {
  const access = new Access();
  const followed = new FollowedRegistry(host.file);
  host.signal.addEventListener("abort", () => followed.close());
  await followed.start();
  const app = createApp(createApi(host, followed), access);
  return {
    handler: getRequestListener(app.fetch, { overrideGlobalObjects: false }),
    path: `/#code=${access.code}`,
  };
}
