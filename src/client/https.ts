import { causeOf, errnoOf } from "../error.js";
import { isLoopback } from "../input/address.js";
import { proxyFromEnvironment } from "../input/proxy.js";
import { decodeText, formatBytes } from "../input/text.js";
import { parseDocument } from "../records/parse-document.js";
import { readBody } from "./body.js";
import { indexItems } from "./local.js";
import { type Candidates, type RegistrySource, unreachable } from "./source.js";

const MAX_ANSWER_BYTES = 256 * 2 ** 10;

const CONNECTION_CLOSED = new Set<string | undefined>(["UND_ERR_SOCKET", "ECONNRESET", "EPIPE"]);

export interface HttpsOptions {
  /** Milliseconds for the whole lookup. */
  readonly timeout: number;
  /** `false` connects directly, and undefined leaves the choice to the environment. */
  readonly proxy: URL | false | undefined;
}

interface Answer {
  readonly status: number | undefined;
  readonly isRedirect: boolean;
  readonly body: AsyncIterable<Uint8Array> | null;
  discard(): unknown;
}

/** Plain HTTP is accepted only because it stays on this machine, so it never goes to a proxy elsewhere. */
export function mayUseProxy(url: string, proxy: URL): boolean {
  return url.startsWith("https:") || isLoopback(proxy.hostname);
}

function chooseProxy(url: string, setting: HttpsOptions["proxy"]): URL | undefined {
  if (setting !== undefined) return setting || undefined;
  try {
    const proxy = proxyFromEnvironment(new URL(url), process.env);
    return proxy && mayUseProxy(url, proxy) ? proxy : undefined;
  } catch (error) {
    // A proxy that cannot be read is not known to be on this machine.
    if (url.startsWith("http:")) return undefined;
    throw error;
  }
}

async function get(url: URL, proxy: URL | undefined, signal: AbortSignal): Promise<Answer> {
  const headers = { accept: "application/json" };
  if (proxy) {
    const { getThroughProxy } = await import("./proxied-request.js");
    const response = await getThroughProxy(url, proxy, { signal, headers });
    const isRedirect = "location" in response.headers;
    return { status: response.statusCode, isRedirect, body: response, discard: () => response.destroy() };
  }
  const response = await fetch(url.href, { signal, headers, redirect: "manual" });
  const { status, body } = response;
  return { status, isRedirect: response.headers.has("location"), body, discard: () => body?.cancel() };
}

/** Returns the body of a 200, or undefined for a 404. */
async function readAnswer(answer: Answer): Promise<Buffer | undefined> {
  if (answer.status !== 200) {
    await answer.discard();
    if (answer.status === 404) return undefined;
    const note = answer.isRedirect ? ", and redirects are not followed" : "";
    throw new Error(`it answered ${answer.status}${note}`);
  }
  const body = await readBody(answer.body, MAX_ANSWER_BYTES);
  if (!body) throw new Error(`its answer is larger than the limit of ${formatBytes(MAX_ANSWER_BYTES)}`);
  return body;
}

/** fetch wraps the real cause in a TypeError that says only "fetch failed". */
const unwrap = (error: unknown): unknown => (error instanceof TypeError ? (error.cause ?? error) : error);

/**
 * Returns a `get` that sends a request again if its connection closes with no answer (RFC 9112 §9.3.1).
 *
 * After a pause, every idle connection may have been dropped, and fetch neither says whether it reused one nor
 * can be told to open a new one. Each answer leaves at most one idle connection, and each request takes one.
 * So a request is repeated once, and further while that count says that it may have met an old connection.
 */
function repeatingGet(): typeof get {
  let idle = 0;
  return async (...request) => {
    for (let isFirst = true; ; isFirst = false) {
      const mayBeReused = idle > 0;
      if (mayBeReused) idle--;
      try {
        const answer = await get(...request);
        idle++;
        return answer;
      } catch (error) {
        if (!CONNECTION_CLOSED.has(errnoOf(unwrap(error))) || !(isFirst || mayBeReused)) throw error;
      }
    }
  };
}

export function httpsSource(url: string, options: HttpsOptions): RegistrySource {
  const send = repeatingGet();
  return async (region, capability): Promise<Candidates> => {
    const signal = AbortSignal.timeout(Math.ceil(options.timeout));
    let proxy: URL | undefined;
    try {
      proxy = chooseProxy(url, options.proxy);
      const target = new URL(`${url}/region/${region}/capability/${capability}`);
      const body = await readAnswer(await send(target, proxy, signal));
      if (!body) return { region: [], capability: [] };
      return await indexItems(parseDocument(decodeText(body).text, "its answer"))(region, capability);
    } catch (error) {
      const cause = unwrap(error);
      const route = proxy ? `${url} through the proxy ${proxy.host}` : url;
      throw unreachable(route, signal.aborted ? "it did not answer in time" : causeOf(cause), cause);
    }
  };
}
