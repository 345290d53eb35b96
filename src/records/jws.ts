import { isUtf8 } from "node:buffer";
import { isObject } from "./claims.js";

export interface DecodedJws {
  readonly header: Record<string, unknown>;
  readonly payload: Record<string, unknown>;
}

/** Node's decoder ignores a dangling character and spare bits. Other languages' do not, so we refuse them. */
export function decodeBase64url(text: string): Buffer | undefined {
  const bytes = Buffer.from(text, "base64url");
  return bytes.toString("base64url") === text ? bytes : undefined;
}

/** Of duplicate members the last one counts, as RFC 7515 §4 allows. */
function decodeJsonPart(part: string): unknown {
  const bytes = decodeBase64url(part);
  try {
    return bytes && isUtf8(bytes) ? JSON.parse(bytes.toString()) : undefined;
  } catch {
    return undefined;
  }
}

/** Returns the header and payload of a compact JWS without verifying it, or undefined if it is malformed. */
export function decodeJws(text: string): DecodedJws | undefined {
  if (!/^[\w-]+\.[\w-]+\.[\w-]*$/.test(text)) return undefined;
  const [header, payload] = text.split(".", 2).map(decodeJsonPart);
  return isObject(header) && isObject(payload) ? { header, payload } : undefined;
}

/** A header or a payload as a compact JWS holds it (RFC 7515 §7.1). */
export function encodePart(json: object): string {
  return Buffer.from(JSON.stringify(json)).toString("base64url");
}
