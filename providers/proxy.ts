import type { Agent } from "node:http";
import type { Socket } from "node:net";
import { checkServerIdentity, type PeerCertificate } from "node:tls";
import { HttpProxyAgent } from "http-proxy-agent";
import { HttpsProxyAgent } from "https-proxy-agent";
import { causeOf } from "../src/error.js";
import { proxyAuthorization } from "../src/input/proxy.js";

/** The outbound proxy for a URL, or undefined to connect directly. */
export type ProxyFor = (url: URL) => URL | undefined;

/** Sends one request, with Node's own agent if it is given none. */
type Exchange<T> = (agent: Agent | undefined) => Promise<T>;

const PROXY_AUTHENTICATION_REQUIRED = 407;

function refusal(status: number): Error {
  const remedy =
    status === PROXY_AUTHENTICATION_REQUIRED
      ? "put the right user and password in its URL"
      : "check that it allows this host";
  return new Error(`it answered HTTP ${status}; ${remedy}`);
}

/** Keeps tunnels (CONNECT) open between requests, and can give up those that the proxy has not answered. */
class TunnelAgent extends HttpsProxyAgent<string> {
  readonly #opening = new Set<AbortController>();

  override async connect(
    ...[request, options]: Parameters<HttpsProxyAgent<string>["connect"]>
  ): Promise<Socket> {
    const opening = new AbortController();
    const agent = new HttpsProxyAgent(this.proxy, { headers: this.proxyHeaders, signal: opening.signal });
    let status = 200;
    agent.once("proxyConnect", ({ statusCode }: { statusCode: number }) => {
      status = statusCode;
    });
    // For an IP address, the agent would otherwise check the certificate against the proxy's name.
    const identity = {
      checkServerIdentity: (_: string, certificate: PeerCertificate) =>
        checkServerIdentity(options.host ?? "", certificate),
    };
    this.#opening.add(opening);
    try {
      const socket = await agent.connect(request, { ...options, ...identity });
      // The agent would present the proxy's refusal as the API's answer.
      if (status !== 200) throw refusal(status);
      return socket;
    } finally {
      this.#opening.delete(opening);
    }
  }

  abandonUnanswered(): void {
    for (const opening of this.#opening) opening.abort();
  }
}

/** Sends each request of one client through the proxy that applies to its URL, if any does. */
export class ProxyRouter {
  readonly #proxyFor: ProxyFor | undefined;
  readonly #agents = new Map<string, Agent>();
  #inFlight = 0;

  constructor(proxyFor: ProxyFor | undefined) {
    this.#proxyFor = proxyFor;
  }

  /** An error names the proxy. `statusOf` gives the HTTP status of a response. */
  async send<T>(url: URL, exchange: Exchange<T>, statusOf: (response: T) => number): Promise<T> {
    const proxy = this.#proxyFor?.(url);
    if (!proxy) return exchange(undefined);
    this.#inFlight++;
    try {
      const response = await exchange(this.#agentFor(url, proxy));
      if (statusOf(response) === PROXY_AUTHENTICATION_REQUIRED) throw refusal(PROXY_AUTHENTICATION_REQUIRED);
      return response;
    } catch (error) {
      throw new Error(`through the proxy ${proxy.host}: ${causeOf(error)}`);
    } finally {
      // A tunnel that outlived its request would keep the process from ending.
      if (--this.#inFlight === 0) {
        for (const agent of this.#agents.values()) {
          if (agent instanceof TunnelAgent) agent.abandonUnanswered();
        }
      }
    }
  }

  #agentFor({ protocol }: URL, proxy: URL): Agent {
    const key = `${protocol} ${proxy.href}`;
    const options = { keepAlive: true, headers: proxyAuthorization(proxy) };
    const agent =
      this.#agents.get(key) ??
      (protocol === "https:"
        ? new TunnelAgent(proxy.origin, options)
        : new HttpProxyAgent(proxy.origin, options));
    this.#agents.set(key, agent);
    return agent;
  }
}
