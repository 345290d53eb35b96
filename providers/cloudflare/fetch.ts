import { once } from "node:events";
import { type Agent, request as httpRequest, type IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import { buffer } from "node:stream/consumers";
import { type ProxyFor, ProxyRouter } from "../proxy.js";

/** Node 20's `fetch` takes no agent, so a request for a proxy goes through `node:http`. */
async function fetchWithAgent(agent: Agent, request: Request, signal?: AbortSignal): Promise<Response> {
  const body = Buffer.from(await request.arrayBuffer());
  const send = request.url.startsWith("https:") ? httpsRequest : httpRequest;
  const headers = Object.fromEntries(request.headers);
  const outgoing = send(request.url, { method: request.method, headers, agent, signal });
  // An error after the head has arrived is reported by the response's stream.
  outgoing.on("error", () => {}).end(body);
  const incoming: IncomingMessage = (await once(outgoing, "response", { signal }))[0];
  const content = await buffer(incoming);
  return new Response(content.length > 0 ? content : null, {
    status: incoming.statusCode,
    headers: Object.entries(incoming.headers).map(([name, value]): [string, string] => [name, String(value)]),
  });
}

/** A `fetch` that honours the proxy settings. */
export function proxyAwareFetch(proxyFor: ProxyFor | undefined): typeof fetch {
  const router = new ProxyRouter(proxyFor);
  return (input, init) =>
    router.send(
      new URL(input instanceof Request ? input.url : input),
      (agent) =>
        agent
          ? fetchWithAgent(agent, new Request(input, init), init?.signal ?? undefined)
          : fetch(input, init),
      ({ status }) => status,
    );
}
