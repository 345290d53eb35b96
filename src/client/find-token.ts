import { RegionError } from "../error.js";
import { readBody } from "./body.js";
import { MAX_TOKEN_BYTES, tokenTooLarge } from "./token.js";

/**
 * Finds the token in a request's URL or its Authorization header. The URL comes first, because a bearer
 * token that is sent beside `signedObject` is probably meant for another system.
 */
export function tokenInHead(target: string, authorization: string | null | undefined): string | undefined {
  const query = target.indexOf("?");
  const [token, another] = query < 0 ? [] : new URLSearchParams(target.slice(query)).getAll("signedObject");
  if (another !== undefined) throw new RegionError("token_malformed", "signedObject is given more than once");
  return token ?? /^Bearer +(.*)$/i.exec(authorization ?? "")?.[1];
}

/** Reads a body that holds only a token, bare or as a JSON string. */
export function tokenInText(body: string | Buffer): string {
  return body
    .toString()
    .trim()
    .replace(/^"(.*)"$/, "$1");
}

export async function tokenInBody(chunks: AsyncIterable<Uint8Array> | null): Promise<string> {
  const body = await readBody(chunks, MAX_TOKEN_BYTES);
  if (!body) throw tokenTooLarge();
  return tokenInText(body);
}
