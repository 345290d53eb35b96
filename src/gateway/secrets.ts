import { createHmac, hkdfSync, timingSafeEqual } from "node:crypto";
import { quoted, RegionError, throwInvalidValue } from "../error.js";
import { readText } from "../input/text.js";

const MIN_SECRET_LENGTH = 32;
const MAX_FILE_BYTES = 64 * 2 ** 10;

/** The first secret signs. What the others signed is still accepted, so that a rotation signs nobody out. */
export type Secrets = readonly [string, ...string[]];

/** `source` names the variable or the file that the text came from. */
export function parseSecret(text: string, source: string): string {
  // This also removes the line end and the byte-order mark that a mounted secret may have.
  const secret = text.trim();
  if (secret.length >= MIN_SECRET_LENGTH) return secret;
  throw new RegionError(
    "invalid_settings",
    `${source} is shorter than ${MIN_SECRET_LENGTH} characters; make one with "openssl rand -hex 32"`,
  );
}

/** A file of several lines is a mistake: two secrets for a rotation, or a public key, which is no secret. */
export function readSecret(path: string, typed: string): string {
  const secret = parseSecret(readText(path, MAX_FILE_BYTES), quoted(typed));
  if (!/[\r\n]/.test(secret)) return secret;
  return throwInvalidValue(
    `${quoted(typed)} has several lines; write each secret on one line, in a file of its own`,
  );
}

/** HMAC-SHA256 under keys that are derived for one purpose. A value made for one never passes for another. */
export class Mac {
  readonly #signingKey: Buffer;
  readonly #keys: readonly Buffer[];

  constructor(secrets: Secrets, purpose: string) {
    const derive = (secret: string): Buffer =>
      Buffer.from(hkdfSync("sha256", secret, "", `region-registry gateway ${purpose}`, 32));
    this.#signingKey = derive(secrets[0]);
    this.#keys = secrets.map(derive);
  }

  sign(data: string | Buffer): Buffer {
    return createHmac("sha256", this.#signingKey).update(data).digest();
  }

  verifies(data: string | Buffer, mac: Buffer): boolean {
    return this.#keys.some((key) => {
      const expected = createHmac("sha256", key).update(data).digest();
      return mac.length === expected.length && timingSafeEqual(mac, expected);
    });
  }
}
