import { MemoryReplayStore } from "../client/replay.js";
import { DEFAULT_MAX_LIFETIME_MS } from "../client/settings.js";
import { type Caller, findCallerKey, type Verified, type Verifier, verifyToken } from "../client/verify.js";
import { errnoOf, RegionError } from "../error.js";
import type { GatewayConfig } from "./config.js";
import { destinationOf } from "./login-link.js";
import { Sessions } from "./session.js";

/** A request under way. The gateway fills in what it learns, so that a refusal can say who was refused. */
export interface Visit {
  readonly host: string;
  readonly path: string;
  via?: "token" | "cookie";
  caller?: Caller;
}

/** The gateway's decisions. Each method gives what was granted, or throws why not. */
export class Gateway {
  /** May be replaced at any time. Sessions, and the memory of used tokens, carry on. */
  config: GatewayConfig;
  readonly #sessions: Sessions;
  readonly #usedTokens = new MemoryReplayStore();
  /** Apart, so that busy services cannot leave staff without room. */
  readonly #usedLogins = new MemoryReplayStore();

  constructor(config: GatewayConfig, secret: string) {
    this.config = config;
    this.#sessions = new Sessions(secret);
  }

  async authorise(visit: Visit, token: string | undefined, cookie: string | undefined): Promise<Caller> {
    if (cookie === undefined) return this.#byToken(visit, token);
    if (token === undefined) return this.#byCookie(visit, cookie);
    try {
      return await this.#byToken(visit, token);
    } catch (error) {
      // A dashboard's own scripts may send bearer tokens that are no business of ours.
      if (errnoOf(error) === "token_malformed") return this.#byCookie(visit, cookie);
      throw error;
    }
  }

  async verify(visit: Visit, token: string, audience: string | undefined): Promise<Verified> {
    visit.via = "token";
    const { verified } = await verifyToken(token, { ...this.#serviceVerifier(), audience });
    visit.caller = verified;
    return verified;
  }

  async login(visit: Visit, token: unknown): Promise<{ setCookie: string; destination: string }> {
    const { verifier, rules, session } = this.config;
    const { host } = visit;
    visit.via = "token";
    const { verified, key } = await verifyToken(
      token,
      { ...verifier, maxLifetime: DEFAULT_MAX_LIFETIME_MS, audience: host, replay: this.#usedLogins },
      {
        kind: "login",
        authorise(caller) {
          visit.caller = caller;
          rules.checkHost(host, caller);
        },
      },
    );
    return {
      setCookie: this.#sessions.start(verified, key.fingerprint, host, session),
      destination: destinationOf(verified.body),
    };
  }

  logout(visit: Visit, cookie: string): void {
    try {
      const session = this.#sessions.open(cookie, visit.host, Number.POSITIVE_INFINITY);
      this.#sessions.end(session);
      Object.assign(visit, { via: "cookie", caller: session });
    } catch {
      // There is no session to end.
    }
  }

  #serviceVerifier(): Verifier {
    const { verifier, singleUse } = this.config;
    return singleUse ? { ...verifier, replay: this.#usedTokens } : verifier;
  }

  async #byToken(visit: Visit, token: string | undefined): Promise<Caller> {
    if (token !== undefined) visit.via = "token";
    const authorise = (caller: Caller, audience: unknown): void => {
      visit.caller = caller;
      this.config.rules.check(visit.host, visit.path, caller, audience);
    };
    return (await verifyToken(token, this.#serviceVerifier(), { authorise })).verified;
  }

  async #byCookie(visit: Visit, cookie: string): Promise<Caller> {
    const { verifier, rules, session: seconds } = this.config;
    visit.via = "cookie";
    const session = this.#sessions.open(cookie, visit.host, seconds);
    visit.caller = session;
    const key = await findCallerKey(verifier, session, (keys) =>
      keys.find(({ fingerprint }) => fingerprint === session.key),
    );
    if (!key) throw new RegionError("token_signature", "the key that signed in is no longer in the registry");
    rules.check(visit.host, visit.path, session, session.host);
    return session;
  }
}
