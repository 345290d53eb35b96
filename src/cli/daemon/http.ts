import type { RequestListener } from "node:http";
import { createSecureContext } from "node:tls";
import { causeOf, printable, RegionError } from "../../error.js";
import { Follower } from "../../files/follow.js";
import { type Certificate, type HttpListener, listenHttp } from "../../http/listen.js";
import type { Address } from "../../input/address.js";
import { readText } from "../../input/text.js";
import type { Log } from "../../log.js";

const MAX_PEM_BYTES = 2 ** 20;

export interface HttpOptions {
  readonly http?: Address;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
}

function readCertificate(certPath: string, keyPath: string, touch?: (path: string) => void): Certificate {
  touch?.(certPath);
  touch?.(keyPath);
  const certificate = { cert: readText(certPath, MAX_PEM_BYTES), key: readText(keyPath, MAX_PEM_BYTES) };
  try {
    if (!certificate.cert || !certificate.key) throw new Error("one is empty");
    createSecureContext(certificate);
    return certificate;
  } catch (error) {
    const files = `${printable(certPath)} and ${printable(keyPath)}`;
    throw new RegionError(
      "invalid_key",
      `${files} are not a PEM certificate and its key: ${causeOf(error).replace(/^.*::/, "")}`,
    );
  }
}

export function checkHttpOptions({ http, tlsCert, tlsKey }: HttpOptions): void {
  if ((tlsCert === undefined && tlsKey === undefined) || (http && tlsCert && tlsKey)) return;
  throw new RegionError("invalid_value", "--tls-cert and --tls-key go together, and with --http");
}

/** Listens for `--http`. The certificate's files are followed, so that renewing it needs no restart. */
export async function serveHttp(
  address: Address,
  { tlsCert, tlsKey }: HttpOptions,
  routes: RequestListener,
  log: Log,
): Promise<Pick<HttpListener, "close">> {
  const listener = await listenHttp(
    address,
    routes,
    tlsCert && tlsKey ? readCertificate(tlsCert, tlsKey) : undefined,
  );
  log.info({ url: listener.url }, `serving the registry, health and metrics on ${listener.url}`);
  if (!tlsCert || !tlsKey) return listener;

  const follower = new Follower(
    (touch) => readCertificate(tlsCert, tlsKey, touch),
    (reading) =>
      reading.error
        ? log.error({}, `${reading.error.message}; the old certificate stays`)
        : listener.renew(reading.value),
  );
  void follower.start();
  return {
    close() {
      follower.close();
      return listener.close();
    },
  };
}
