import { RegionError } from "../error.js";
import { readBody } from "./body.js";
import { MAX_TOKEN_BYTES, tokenTooLarge } from "./token.js";

type Header = string | readonly string[] | null | undefined;

const bearerIn = (header: Header): string | undefined => /^Bearer +(.*)$/i.exec(String(header ?? ""))?.[1];

/**
 * Finds the token in a request's URL, else in `Region-Authorization`, else in `Authorization`. That comes
 * last, because a bearer token that is sent beside one of the others is meant for the application.
 */
export function tokenInHead(
  target: string,
  authorization: Header,
  regionAuthorization?: Header,
): string | undefined {
  const query = target.indexOf("?");
  const [token, another] = query < 0 ? [] : new URLSearchParams(target.slice(query)).getAll("signedObject");
  if (another !== undefined) throw new RegionError("token_malformed", "signedObject is given more than once");
  return token ?? bearerIn(regionAuthorization) ?? bearerIn(authorization);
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
