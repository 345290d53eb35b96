import { randomBytes } from "node:crypto";
import { RegionError } from "../../error.js";
import { BROWSER_COOKIE } from "../cookies.js";
import { Mac, type Secrets } from "../secrets.js";

/** The prompt lasts as long. WebAuthn §15.1 recommends at least five minutes, for people who need the time. */
export const CHALLENGE_LIFETIME_MS = 300_000;

const TIME_BYTES = 6;
const NONCE_BYTES = 16;
const BODY_BYTES = TIME_BYTES + NONCE_BYTES;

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

const signedData = (body: Buffer, host: string, browserId: string): Buffer =>
  Buffer.concat([body, Buffer.from(JSON.stringify([host, browserId]))]);

/**
 * Issues and checks WebAuthn challenges without storing them, so asking for one uses no memory and any
 * replica can check it. A challenge is its expiry time, a nonce, and an HMAC that also covers the host
 * and the browser's id.
 */
export class Challenges {
  readonly #mac: Mac;

  constructor(secrets: Secrets) {
    this.#mac = new Mac(secrets, "passkey challenge 1");
  }

  /** A browser that has an id keeps it, so that a second tab does not spoil the first tab's challenge. */
  issue(host: string, knownBrowserId: string | undefined): { challenge: string; setCookie: string } {
    const browserId = /^[\w-]{43}$/.exec(knownBrowserId ?? "")?.[0] ?? randomBytes(32).toString("base64url");
    const body = randomBytes(BODY_BYTES);
    body.writeUIntBE(Date.now() + CHALLENGE_LIFETIME_MS, 0, TIME_BYTES);
    const mac = this.#mac.sign(signedData(body, host, browserId));
    return {
      challenge: Buffer.concat([body, mac]).toString("base64url"),
      // The cookie outlasts the challenge, so that a slow person is told of the expiry and not of cookies.
      setCookie: BROWSER_COOKIE.set(browserId, (5 * CHALLENGE_LIFETIME_MS) / 1000),
    };
  }

  /** Throws unless the challenge was issued to this browser on this host, and has not expired. */
  check(text: string, host: string, browserId: string | undefined): Challenge {
    const bytes = Buffer.from(text, "base64url");
    const body = bytes.subarray(0, BODY_BYTES);
    const mac = bytes.subarray(BODY_BYTES);
    if (!browserId || !this.#mac.verifies(signedData(body, host, browserId), mac)) {
      throw new RegionError(
        "token_audience",
        "the passkey's challenge was not issued to this browser, on this host, with this gateway's secret",
      );
    }
    const challenge = { id: body.toString("hex"), expires: body.readUIntBE(0, TIME_BYTES) };
    checkNotExpired(challenge);
    return challenge;
  }
}
