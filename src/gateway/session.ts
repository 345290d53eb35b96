import { createHmac, randomUUID, timingSafeEqual } from "node:crypto";
import { lruCache } from "../client/memo.js";
import type { Caller } from "../client/verify.js";
import { RegionError } from "../error.js";
import { deriveKey, hostCookie } from "./cookies.js";

export const SESSION_COOKIE = hostCookie("__Host-region", "Lax");

const MAX_VERIFIED_COOKIES = 10_000;
const MAX_LOGOUTS = 100_000;

/** What a cookie holds. It says who signed in; whether they still may is asked at every request. */
export interface Session extends Caller {
  readonly id: string;
  readonly host: string;
  /** The fingerprint of the key that signed in. */
  readonly key: string;
  readonly started: number;
  readonly seconds: number;
}

/** Makes and checks cookies. They need nothing but the secret, so replicas accept each other's. */
export class Sessions {
  readonly #key: Buffer;
  readonly #verified = lruCache<Session>(MAX_VERIFIED_COOKIES);
  readonly #loggedOut = lruCache<Session>(MAX_LOGOUTS);

  constructor(secret: string) {
    // The version is in the key, so a cookie of another layout never passes for one of this.
    this.#key = deriveKey(secret, "cookie 1");
  }

  /** The `Set-Cookie` header that starts a session. */
  start({ region, capability, registry }: Caller, key: string, host: string, seconds: number): string {
    const session: Session = {
      id: randomUUID(),
      region,
      capability,
      registry,
      host,
      key,
      started: Date.now(),
      seconds,
    };
    const payload = Buffer.from(JSON.stringify(session)).toString("base64url");
    return SESSION_COOKIE.set(this.#sign(payload), seconds);
  }

  /** Checks a cookie. `seconds` is the current `session` setting, which also shortens older sessions. */
  open(cookie: string, host: string, seconds: number): Session {
    const session = this.#verified.get(cookie) ?? this.#verify(cookie);
    if (session.host !== host) throw new RegionError("token_audience", `the cookie is for ${session.host}`);
    if (
      Date.now() >= session.started + Math.min(seconds, session.seconds) * 1000 ||
      this.#loggedOut.has(session.id)
    ) {
      throw new RegionError("token_expired", "the session has ended");
    }
    return session;
  }

  end(session: Session): void {
    this.#loggedOut.set(session.id, session);
  }

  #sign(payload: string): string {
    return `${payload}.${createHmac("sha256", this.#key).update(payload).digest("base64url")}`;
  }

  #verify(cookie: string): Session {
    const [payload = ""] = cookie.split(".", 1);
    const given = Buffer.from(cookie);
    const expected = this.#sign(payload);
    if (given.length !== Buffer.byteLength(expected) || !timingSafeEqual(given, Buffer.from(expected))) {
      throw new RegionError("token_signature", "the cookie was not made with this gateway's secret");
    }
    const session: Session = JSON.parse(Buffer.from(payload, "base64url").toString());
    // The given text is a slice of the request's header, all of which it would keep alive.
    this.#verified.set(given.toString(), session);
    return session;
  }
}
