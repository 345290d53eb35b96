import { causeOf } from "../error.js";
import { decodeText, formatBytes } from "../input/text.js";
import { parseDocument } from "../records/parse-document.js";
import { readBody } from "./body.js";
import { indexItems } from "./local.js";
import { type Candidates, type RegistrySource, unreachable } from "./source.js";

const MAX_ANSWER_BYTES = 256 * 2 ** 10;

async function download(url: string, signal: AbortSignal): Promise<Buffer | undefined> {
  const response = await fetch(url, { signal, redirect: "manual", headers: { accept: "application/json" } });
  if (response.status !== 200) {
    await response.body?.cancel();
    if (response.status === 404) return undefined;
    const note = response.headers.has("location") ? ", and redirects are not followed" : "";
    throw new Error(`it answered ${response.status}${note}`);
  }
  const body = await readBody(response.body, MAX_ANSWER_BYTES);
  if (!body) throw new Error(`its answer is larger than the limit of ${formatBytes(MAX_ANSWER_BYTES)}`);
  return body;
}

export function httpsSource(url: string, timeout: number): RegistrySource {
  return async (region, capability): Promise<Candidates> => {
    const signal = AbortSignal.timeout(Math.ceil(timeout));
    try {
      const body = await download(`${url}/region/${region}/capability/${capability}`, signal);
      if (!body) return { region: [], capability: [] };
      return await indexItems(parseDocument(decodeText(body).text, "its answer"))(region, capability);
    } catch (error) {
      // All that fetch itself says is "fetch failed".
      const cause = error instanceof TypeError ? (error.cause ?? error) : error;
      throw unreachable(url, signal.aborted ? "it did not answer in time" : causeOf(cause), cause);
    }
  };
}
