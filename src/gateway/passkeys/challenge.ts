import { createHmac, randomBytes, timingSafeEqual } from "node:crypto";
import { RegionError } from "../../error.js";
import { deriveKey, hostCookie } from "../cookies.js";

export const CHALLENGE_LIFETIME_MS = 120_000;

/** Holds a random id, to which a browser's challenges are bound. */
export const BROWSER_COOKIE = hostCookie("__Host-region-passkey", "Strict");

const TIME_BYTES = 6;
const NONCE_BYTES = 16;
const BODY_BYTES = TIME_BYTES + NONCE_BYTES;
const MAC_BYTES = 32;

/** A challenge that this gateway, or one of its replicas, has issued. */
export interface Challenge {
  /** The same for every spelling of the challenge in base64. */
  readonly id: string;
  /** Epoch milliseconds. */
  readonly expires: number;
}

export function checkNotExpired({ expires }: Challenge): void {
  if (Date.now() >= expires) throw new RegionError("token_expired", "the passkey's challenge has expired");
}

/**
 * Issues and checks WebAuthn challenges without storing them, so asking for one uses no memory and any
 * replica can check it. A challenge is its expiry time, a nonce, and an HMAC that also covers the host
 * and the browser's id.
 */
export class Challenges {
  readonly #key: Buffer;

  constructor(secret: string) {
    this.#key = deriveKey(secret, "passkey challenge 1");
  }

  /** A browser that has an id keeps it, so that a second tab does not spoil the first tab's challenge. */
  issue(host: string, knownBrowserId: string | undefined): { challenge: string; setCookie: string } {
    const browserId = /^[\w-]{43}$/.exec(knownBrowserId ?? "")?.[0] ?? randomBytes(32).toString("base64url");
    const body = randomBytes(BODY_BYTES);
    body.writeUIntBE(Date.now() + CHALLENGE_LIFETIME_MS, 0, TIME_BYTES);
    return {
      challenge: Buffer.concat([body, this.#mac(body, host, browserId)]).toString("base64url"),
      // The cookie outlasts the challenge, so that a slow person is told of the expiry and not of cookies.
      setCookie: BROWSER_COOKIE.set(browserId, (5 * CHALLENGE_LIFETIME_MS) / 1000),
    };
  }

  /** Throws unless the challenge was issued to this browser on this host, and has not expired. */
  check(text: string, host: string, browserId: string | undefined): Challenge {
    const bytes = Buffer.from(text, "base64url");
    const body = bytes.subarray(0, BODY_BYTES);
    const mac = bytes.subarray(BODY_BYTES);
    if (!browserId || mac.length !== MAC_BYTES || !timingSafeEqual(mac, this.#mac(body, host, browserId))) {
      throw new RegionError(
        "token_audience",
        "the passkey's challenge was not issued to this browser, on this host, with this gateway's secret",
      );
    }
    const challenge = { id: body.toString("hex"), expires: body.readUIntBE(0, TIME_BYTES) };
    checkNotExpired(challenge);
    return challenge;
  }

  #mac(body: Buffer, host: string, browserId: string): Buffer {
    return createHmac("sha256", this.#key)
      .update(body)
      .update(JSON.stringify([host, browserId]))
      .digest();
  }
}
