import { createHmac, hkdfSync, randomUUID, timingSafeEqual } from "node:crypto";
import { lruCache } from "../client/memo.js";
import type { Caller } from "../client/verify.js";
import { RegionError } from "../error.js";

/** The prefix makes browsers refuse the cookie from another subdomain, or over plain HTTP. */
const COOKIE = "__Host-region";
const ATTRIBUTES = "Path=/; HttpOnly; Secure; SameSite=Lax";
const IN_HEADER = new RegExp(`(?:^|;) *${COOKIE}=([^; ]+)`);

const MAX_OPENED = 10_000;
const MAX_ENDED = 100_000;

export const CLEAR_COOKIE = `${COOKIE}=; Max-Age=0; ${ATTRIBUTES}`;

/** What a cookie holds. It says who signed in; whether they still may is asked at every request. */
export interface Session extends Caller {
  readonly id: string;
  readonly host: string;
  /** The fingerprint of the key that signed in. */
  readonly key: string;
  readonly started: number;
  readonly seconds: number;
}

export function cookieIn(header: string | undefined): string | undefined {
  return IN_HEADER.exec(header ?? "")?.[1];
}

/** Makes and checks cookies. They need nothing but the secret, so replicas accept each other's. */
export class Sessions {
  readonly #key: Buffer;
  readonly #opened = lruCache<Session>(MAX_OPENED);
  readonly #ended = lruCache<Session>(MAX_ENDED);

  constructor(secret: string) {
    // The version is in the key, so a cookie of another layout never passes for one of this.
    this.#key = Buffer.from(hkdfSync("sha256", secret, "", "region-registry gateway cookie 1", 32));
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
    return `${COOKIE}=${this.#seal(payload)}; Max-Age=${seconds}; ${ATTRIBUTES}`;
  }

  /** `seconds` is the length that sessions have now, which cuts short those that began under a longer one. */
  open(cookie: string, host: string, seconds: number): Session {
    const session = this.#opened.get(cookie) ?? this.#unseal(cookie);
    if (session.host !== host) throw new RegionError("token_audience", `the cookie is for ${session.host}`);
    if (
      Date.now() >= session.started + Math.min(seconds, session.seconds) * 1000 ||
      this.#ended.has(session.id)
    ) {
      throw new RegionError("token_expired", "the session has ended");
    }
    return session;
  }

  end(session: Session): void {
    this.#ended.set(session.id, session);
  }

  #seal(payload: string): string {
    return `${payload}.${createHmac("sha256", this.#key).update(payload).digest("base64url")}`;
  }

  #unseal(cookie: string): Session {
    const [payload = ""] = cookie.split(".", 1);
    const given = Buffer.from(cookie);
    const sealed = this.#seal(payload);
    if (given.length !== Buffer.byteLength(sealed) || !timingSafeEqual(given, Buffer.from(sealed))) {
      throw new RegionError("token_signature", "the cookie was not made with this gateway's secret");
    }
    const session: Session = JSON.parse(Buffer.from(payload, "base64url").toString());
    // The given text is a slice of the request's header, all of which it would keep alive.
    this.#opened.set(given.toString(), session);
    return session;
  }
}
