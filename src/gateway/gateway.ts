import { claimOnce, MemoryReplayStore } from "../client/replay.js";
import { DEFAULT_MAX_LIFETIME_MS } from "../client/settings.js";
import { type Caller, findCallerKey, type Verified, type Verifier, verifyToken } from "../client/verify.js";
import { errnoOf, RegionError } from "../error.js";
import { isWithin } from "../records/names.js";
import type { GatewayConfig } from "./config.js";
import type { RequestContext } from "./context.js";
import { destinationOf } from "./login-link.js";
import type { Assertion } from "./passkeys/assertion.js";
import { Challenges, checkNotExpired } from "./passkeys/challenge.js";
import { findOwner } from "./passkeys/owner.js";
import { Sessions } from "./session.js";

/** Makes the gateway's decisions. Each method returns what was granted, or throws the reason for refusing. */
export class Gateway {
  /** A reload replaces this. Sessions and the replay stores outlive it. */
  config: GatewayConfig;
  readonly challenges: Challenges;
  readonly #sessions: Sessions;
  readonly #usedTokens = new MemoryReplayStore();
  /** Sign-ins have their own replay store, so that busy services cannot fill it. */
  readonly #usedLogins = new MemoryReplayStore();

  constructor(config: GatewayConfig, secret: string) {
    this.config = config;
    this.challenges = new Challenges(secret);
    this.#sessions = new Sessions(secret);
  }

  async authorise(
    context: RequestContext,
    token: string | undefined,
    cookie: string | undefined,
  ): Promise<Caller> {
    if (cookie === undefined) return this.#authoriseToken(context, token);
    if (token === undefined) return this.#authoriseCookie(context, cookie);
    try {
      return await this.#authoriseToken(context, token);
    } catch (error) {
      // A dashboard's own scripts may send bearer tokens that are meant for the dashboard itself.
      if (errnoOf(error) === "token_malformed") return this.#authoriseCookie(context, cookie);
      throw error;
    }
  }

  async verify(context: RequestContext, token: string, audience: string | undefined): Promise<Verified> {
    context.via = "token";
    const { verified } = await verifyToken(
      token,
      { ...this.#serviceVerifier(), audience },
      { clientAddress: context.clientAddress },
    );
    context.caller = verified;
    return verified;
  }

  async login(context: RequestContext, token: unknown): Promise<{ setCookie: string; destination: string }> {
    const { verifier, rules, session } = this.config;
    const { host } = context;
    context.via = "token";
    const { verified, key } = await verifyToken(
      token,
      { ...verifier, maxLifetime: DEFAULT_MAX_LIFETIME_MS, audience: host, replay: this.#usedLogins },
      {
        kind: "login",
        clientAddress: context.clientAddress,
        authorise(caller) {
          context.caller = caller;
          rules.checkHost(host, caller);
        },
      },
    );
    return {
      setCookie: this.#sessions.start(verified, key.fingerprint, host, session),
      destination: destinationOf(verified.body),
    };
  }

  /** The relying party id, if passkeys are on and browsers allow that id on this host. */
  passkeyDomainOf(host: string): string | undefined {
    const { passkeyDomain } = this.config;
    return passkeyDomain && isWithin(host, passkeyDomain) ? passkeyDomain : undefined;
  }

  /** Returns the `Set-Cookie` header of the new session. */
  async loginWithPasskey(
    context: RequestContext,
    assertion: Assertion,
    browserId: string | undefined,
  ): Promise<string> {
    const { config } = this;
    const challenge = this.challenges.check(assertion.challenge, context.host, browserId);
    const { caller, key } = await findOwner(config, context, assertion);
    context.caller = caller;
    config.rules.checkHost(context.host, caller);
    // The challenge is used up last, so that only people who are allowed in can fill the store.
    await claimOnce(this.#usedLogins, challenge.id, challenge.expires);
    // The store forgets a challenge when it expires, which may have happened during the lookup.
    checkNotExpired(challenge);
    return this.#sessions.start(caller, key.fingerprint, context.host, config.session);
  }

  logout(context: RequestContext, cookie: string): void {
    try {
      const session = this.#sessions.open(cookie, context.host, Number.POSITIVE_INFINITY);
      this.#sessions.end(session);
      Object.assign(context, { via: "cookie", caller: session });
    } catch {
      // There is no session to end.
    }
  }

  #serviceVerifier(): Verifier {
    const { verifier, singleUse } = this.config;
    return singleUse ? { ...verifier, replay: this.#usedTokens } : verifier;
  }

  async #authoriseToken(context: RequestContext, token: string | undefined): Promise<Caller> {
    if (token !== undefined) context.via = "token";
    const authorise = (caller: Caller, audience: unknown): void => {
      context.caller = caller;
      this.config.rules.check(context.host, context.path, caller, audience);
    };
    const options = { authorise, clientAddress: context.clientAddress };
    return (await verifyToken(token, this.#serviceVerifier(), options)).verified;
  }

  async #authoriseCookie(context: RequestContext, cookie: string): Promise<Caller> {
    const { verifier, rules, session: seconds } = this.config;
    context.via = "cookie";
    const session = this.#sessions.open(cookie, context.host, seconds);
    context.caller = session;
    const key = await findCallerKey(
      verifier,
      session,
      (keys) => keys.find(({ fingerprint }) => fingerprint === session.key),
      context.clientAddress,
    );
    if (!key) throw new RegionError("token_signature", "the key that signed in is no longer in the registry");
    rules.check(context.host, context.path, session, session.host);
    return session;
  }
}
