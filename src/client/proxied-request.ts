import { once } from "node:events";
import { get as httpGet, type IncomingMessage } from "node:http";
import { get as httpsGet } from "node:https";
import { checkServerIdentity } from "node:tls";
import { HttpProxyAgent } from "http-proxy-agent";
import { HttpsProxyAgent } from "https-proxy-agent";
import { proxyAuthorization } from "../input/proxy.js";

/**
 * Sends a GET request through a proxy. Each request has its own agent, so that `signal` also closes a
 * connection on which the proxy has not answered yet.
 */
export async function getThroughProxy(
  url: URL,
  proxy: URL,
  options: { readonly signal: AbortSignal; readonly headers: Record<string, string> },
): Promise<IncomingMessage> {
  const agentOptions = { signal: options.signal, headers: proxyAuthorization(proxy) };
  const host = url.hostname.replace(/^\[|\]$/g, "");
  const request =
    url.protocol === "https:"
      ? httpsGet(url, {
          ...options,
          agent: new HttpsProxyAgent(proxy.origin, agentOptions),
          // For an IP address, the agent would otherwise check the certificate against the proxy's name.
          checkServerIdentity: (_name, certificate) => checkServerIdentity(host, certificate),
        })
      : httpGet(url, { ...options, agent: new HttpProxyAgent(proxy.origin, agentOptions) });
  let tunnelStatus = 200;
  request.once("proxyConnect", ({ statusCode }: { statusCode: number }) => {
    tunnelStatus = statusCode;
  });
  // An error after the head has arrived is reported by the response's stream.
  request.on("error", () => {});
  const [response] = await once(request, "response", { signal: options.signal });
  if (tunnelStatus === 200) return response;
  // The agent presents the proxy's refusal as the response. A 404 there must not count as a missing entry.
  request.destroy();
  throw new Error(`the proxy answered ${tunnelStatus}`);
}
