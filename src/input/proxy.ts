import { isIP } from "node:net";
import { unescape as percentDecode } from "node:querystring";
import ipaddr from "ipaddr.js";
import { RegionError } from "../error.js";

export type Environment = Readonly<Record<string, string | undefined>>;

/** Reads a proxy's URL, in which `http://` may be left out. An error never quotes it, as it may hold a password. */
export function parseProxyUrl(typed: string): URL {
  const text = typed.trim();
  const withScheme = text.includes("://") ? text : `http://${text}`;
  if (/^https?:/i.test(withScheme) && URL.canParse(withScheme)) return new URL(withScheme);
  throw new RegionError(
    "invalid_value",
    "is not the URL of an HTTP or HTTPS proxy; write, for example, http://proxy.example.com:3128",
  );
}

/** The credentials go in a header, and not in an agent's URL, which the agent prints when `DEBUG` is set. */
export function proxyAuthorization({ username, password }: URL): Record<string, string> {
  if (username === "" && password === "") return {};
  const credentials = Buffer.from(percentDecode(`${username}:${password}`)).toString("base64");
  return { "Proxy-Authorization": `Basic ${credentials}` };
}

function isInNetwork(host: string, network: string): boolean {
  if (!isIP(host) || !ipaddr.isValidCIDR(network)) return false;
  const [address, range] = [ipaddr.parse(host), ipaddr.parseCIDR(network)];
  return address.kind() === range[0].kind() && address.match(range);
}

/** One item of NO_PROXY: `*`, an address, a network, or a domain with all below it. A port may follow. */
function isExemptedBy(item: string, url: URL): boolean {
  if (item === "*") return true;
  const host = url.hostname.replace(/^\[|\]$|\.$/g, "");
  const [, name = item, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(item) ?? [];
  if (port !== undefined && port !== (url.port || (url.protocol === "https:" ? "443" : "80"))) return false;
  const bare = name.replace(/^\[|\]$|^\*?\.|\.$/g, "");
  if (isIP(bare)) return isInNetwork(host, `${bare}/${isIP(bare) === 4 ? 32 : 128}`);
  if (isIP(host)) return isInNetwork(host, bare);
  return host === bare || host.endsWith(`.${bare}`);
}

/** The proxy that the environment names for a URL, if any. As with curl, a variable in lower case wins. */
export function proxyFromEnvironment(url: URL, env: Environment): URL | undefined {
  const lowerCase = url.protocol === "https:" ? "https_proxy" : "http_proxy";
  const variable = env[lowerCase] ? lowerCase : lowerCase.toUpperCase();
  const value = env[variable]?.trim();
  const exemptions = (env.no_proxy || env.NO_PROXY || "").toLowerCase().match(/[^\s,]+/g) ?? [];
  if (!value || exemptions.some((item) => isExemptedBy(item, url))) return undefined;
  try {
    return parseProxyUrl(value);
  } catch (error) {
    throw error instanceof RegionError ? new RegionError(error.code, `${variable} ${error.message}`) : error;
  }
}
