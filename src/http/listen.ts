import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import { createServer as createTlsServer, Server as TlsServer } from "node:https";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { causeOf, RegionError } from "../error.js";
import { type Address, formatAddress } from "../input/address.js";

const MAX_CONNECTIONS = 2048;
const DEFAULT_GRACE_MS = 2000;

const LIMITS = {
  maxHeaderSize: 32 * 2 ** 10,
  headersTimeout: 10_000,
  requestTimeout: 30_000,
  connectionsCheckingInterval: 1000,
  // Longer than the 60 s for which load balancers keep an idle connection, or they reuse a closing one.
  keepAliveTimeout: 65_000,
};

export interface Certificate {
  readonly cert: string;
  readonly key: string;
}

export interface Closing {
  /** How long to go on serving first, so that a load balancer can notice. */
  readonly delayMs?: number;
  /** How long the requests that are then under way may still take. */
  readonly graceMs?: number;
}

export interface HttpListener {
  /** Such as `http://127.0.0.1:8053`, with the real port if 0 was asked for. */
  readonly url: string;
  /** New connections get this certificate. */
  renew(certificate: Certificate): void;
  /** Resolves as soon as the requests under way have their answers. */
  close(closing?: Closing): Promise<void>;
}

/** Serves HTTP, or HTTPS if there is a certificate, within the limits that all our listeners share. */
export async function listenHttp(
  address: Address,
  handler: RequestListener,
  certificate?: Certificate,
): Promise<HttpListener> {
  let isClosing = false;
  let underWay = 0;

  function onAnswered(): void {
    if (--underWay === 0 && !server.listening) server.closeAllConnections();
  }

  const serve: RequestListener = (request, response) => {
    // Only HTTP/1.1 requires a Host (RFC 9112 §3.2), and HAProxy's health check is HTTP/1.0 without one.
    request.headers.host ??= "unknown.invalid";
    // A proxy then opens a new connection for its next request, and does not lose one that is being closed.
    if (isClosing) response.setHeader("connection", "close");
    underWay++;
    response.on("close", onAnswered);
    handler(request, response);
  };

  const server = certificate
    ? createTlsServer({ ...LIMITS, ...certificate, handshakeTimeout: LIMITS.headersTimeout }, serve)
    : createServer(LIMITS, serve);
  server.maxConnections = MAX_CONNECTIONS;
  try {
    await once(server.listen(address.port, address.host), "listening");
  } catch (error) {
    throw new RegionError(
      "system",
      `cannot listen on ${formatAddress(address)} for HTTP: ${causeOf(error)}; choose another address or port`,
    );
  }
  // A failed accept, as when descriptors run out, costs that one connection.
  server.on("error", () => {});
  const { port } = server.address() as AddressInfo;
  return {
    url: `${certificate ? "https" : "http"}://${formatAddress({ host: address.host, port })}`,
    renew(next) {
      if (server instanceof TlsServer) server.setSecureContext(next);
    },
    async close({ delayMs = 0, graceMs = DEFAULT_GRACE_MS } = {}) {
      isClosing = true;
      if (delayMs > 0) await sleep(delayMs);
      const cutOff = setTimeout(() => server.closeAllConnections(), underWay > 0 ? graceMs : 0);
      await new Promise((closed) => server.close(closed));
      clearTimeout(cutOff);
    },
  };
}
