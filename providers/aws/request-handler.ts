import type { Agent } from "node:http";
import { NodeHttpHandler } from "@smithy/node-http-handler";
import { type ProxyFor, ProxyRouter } from "../proxy.js";

/** The SDK's handler, with a proxy chosen for each request, since STS and the service have different hosts. */
export function proxyAwareHandler(
  proxyFor: ProxyFor | undefined,
  deadline: number,
): Pick<NodeHttpHandler, "handle"> {
  const router = new ProxyRouter(proxyFor);
  const handlers = new Map<Agent | undefined, NodeHttpHandler>();
  const handlerFor = (agent: Agent | undefined): NodeHttpHandler => {
    // Calls to STS take no signal, and the SDK would share one that hangs with every later request.
    const timeouts = { connectionTimeout: deadline, socketTimeout: deadline };
    const handler =
      handlers.get(agent) ?? new NodeHttpHandler({ ...timeouts, httpAgent: agent, httpsAgent: agent });
    handlers.set(agent, handler);
    return handler;
  };
  return {
    handle: (request, options) =>
      router.send(
        new URL(`${request.protocol}//${request.hostname}:${request.port ?? ""}`),
        (agent) => handlerFor(agent).handle(request, options),
        ({ response }) => response.statusCode,
      ),
  };
}
