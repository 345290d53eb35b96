import { isIP } from "node:net";
import ipaddr from "ipaddr.js";

const MAX_LENGTH = 128;

/**
 * The key under which a client's lookups are counted and queued.
 *
 * An IPv6 host can send from any address of its /64, so the whole /64 is one requester. A port is
 * dropped, because some proxies add one and every connection has a new one. Text that is no address is
 * used as it is, and all requests without an address share one key.
 */
export function requesterOf(clientAddress: string | undefined): string {
  const text = (clientAddress ?? "").slice(0, MAX_LENGTH).trim();
  const host = text.replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, "$1$2").replace(/%.*/, "");
  if (!isIP(host) || !ipaddr.isValid(host)) return text;
  const address = ipaddr.process(host);
  return address.kind() === "ipv4" ? address.toString() : `${address.toByteArray().slice(0, 8).join(".")}/64`;
}
