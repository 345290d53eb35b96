import { randomUUID } from "node:crypto";
import { lruCache } from "../client/memo.js";
import type { Caller } from "../client/verify.js";
import { RegionError } from "../error.js";
import { detached } from "../input/text.js";
import { decodeBase64url } from "../records/jws.js";
import { SESSION_COOKIE } from "./cookies.js";
import { Mac, type Secrets } from "./secrets.js";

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

/** The version is in the key, so a cookie of another layout never passes for one of this. */
const PURPOSE = "cookie 1";

/** Makes and checks cookies. They need nothing but the secret, so replicas accept each other's. */
export class Sessions {
  #mac: Mac;
  readonly #verified = lruCache<Session>(MAX_VERIFIED_COOKIES);
  readonly #loggedOut = lruCache<Session>(MAX_LOGOUTS);

  constructor(secrets: Secrets) {
    this.#mac = new Mac(secrets, PURPOSE);
  }

  /** The cookies of a secret that is left out stop working at once. Logouts are still remembered. */
  useSecrets(secrets: Secrets): void {
    this.#mac = new Mac(secrets, PURPOSE);
    this.#verified.clear();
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
    return SESSION_COOKIE.set(`${payload}.${this.#mac.sign(payload).toString("base64url")}`, seconds);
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

  #verify(cookie: string): Session {
    const [payload = ""] = cookie.split(".", 1);
    const mac = decodeBase64url(cookie.slice(payload.length + 1));
    if (!mac || !this.#mac.verifies(payload, mac)) {
      throw new RegionError("token_signature", "the cookie was not made with this gateway's secret");
    }
    const session: Session = JSON.parse(Buffer.from(payload, "base64url").toString());
    this.#verified.set(detached(cookie), session);
    return session;
  }
}
