import type { CallerKey } from "../client/entry-verifier.js";
import { claimOnce, MemoryReplayStore } from "../client/replay.js";
import { DEFAULT_MAX_LIFETIME_MS } from "../client/settings.js";
import { type Caller, findCallerKey, type Verified, type Verifier, verifyToken } from "../client/verify.js";
import { errnoOf, RegionError } from "../error.js";
import { isWithin } from "../records/names.js";
import type { GatewayConfig } from "./config.js";
import type { ProvedCaller, RequestContext } from "./context.js";
import { destinationOf } from "./login-link.js";
import type { Assertion } from "./passkeys/assertion.js";
import { Challenges, checkNotExpired } from "./passkeys/challenge.js";
import { findOwner } from "./passkeys/owner.js";
import type { Secrets } from "./secrets.js";
import { type Session, Sessions } from "./session.js";

const callerOf = ({ region, capability, registry, key }: Session): ProvedCaller => ({
  region,
  capability,
  registry,
  fingerprint: key,
});

/** Makes the gateway's decisions. Each method returns what was granted, or throws the reason for refusing. */
export class Gateway {
  #config: GatewayConfig;
  #challenges: Challenges;
  readonly #defaultSecrets: Secrets;
  readonly #sessions: Sessions;
  readonly #usedTokens = new MemoryReplayStore();
  /** Sign-ins have their own replay store, so that busy services cannot fill it. */
  readonly #usedLogins = new MemoryReplayStore();

  /** `secret` is used while the file names none. */
  constructor(config: GatewayConfig, secret: string) {
    this.#config = config;
    this.#defaultSecrets = [secret];
    this.#challenges = new Challenges(this.#secrets);
    this.#sessions = new Sessions(this.#secrets);
  }

  get config(): GatewayConfig {
    return this.#config;
  }

  /** A reload replaces this. Logouts and the replay stores outlive it. */
  set config(config: GatewayConfig) {
    this.#config = config;
    this.#challenges = new Challenges(this.#secrets);
    this.#sessions.useSecrets(this.#secrets);
  }

  get challenges(): Challenges {
    return this.#challenges;
  }

  get #secrets(): Secrets {
    return this.#config.secrets ?? this.#defaultSecrets;
  }

  /**
   * Lets a request in on its token or, failing that, on its cookie. A person may follow a link with an
   * old token in it, and a dashboard's scripts may send tokens that are meant for the dashboard itself.
   */
  async authorise(
    context: RequestContext,
    findToken: () => string | undefined,
    cookie: string | undefined,
  ): Promise<Caller> {
    try {
      const token = findToken();
      if (token !== undefined || cookie === undefined) return await this.#authoriseToken(context, token);
    } catch (error) {
      if (cookie === undefined) throw error;
      // A session that has ended must not hide why a real token was refused.
      if (errnoOf(error) !== "token_malformed" && !this.sessionOf(context.host, cookie)) throw error;
    }
    return this.#authoriseCookie(context, cookie);
  }

  /** The session in a cookie, unless it has ended. The registry is not asked, so this grants nothing. */
  sessionOf(host: string, cookie: string | undefined): Session | undefined {
    try {
      return this.#sessions.open(cookie ?? "", host, this.config.session);
    } catch {
      return undefined;
    }
  }

  /** The session in a cookie, if the registry still lists its key. */
  async liveSessionOf(context: RequestContext, cookie: string | undefined): Promise<Session | undefined> {
    const session = this.sessionOf(context.host, cookie);
    return session && (await this.#findKeyOf(session, context).catch(() => undefined)) && session;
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
    context.caller = { ...caller, fingerprint: key.fingerprint };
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
      Object.assign(context, { via: "cookie", caller: callerOf(session) });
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
    const authorise = (caller: ProvedCaller, audience: unknown): void => {
      context.caller = caller;
      this.config.rules.check(context, caller, audience);
    };
    const options = { authorise, clientAddress: context.clientAddress };
    return (await verifyToken(token, this.#serviceVerifier(), options)).verified;
  }

  async #authoriseCookie(context: RequestContext, cookie: string): Promise<Caller> {
    const { rules, session: seconds } = this.config;
    context.via = "cookie";
    context.caller = undefined;
    const session = this.#sessions.open(cookie, context.host, seconds);
    context.caller = callerOf(session);
    if (!(await this.#findKeyOf(session, context))) {
      throw new RegionError("token_signature", "the key that signed in is no longer in the registry");
    }
    rules.check(context, session, session.host);
    return session;
  }

  #findKeyOf(session: Session, { clientAddress }: RequestContext): Promise<CallerKey | undefined> {
    const match = (keys: readonly CallerKey[]) => keys.find(({ fingerprint }) => fingerprint === session.key);
    return findCallerKey(this.config.verifier, session, match, clientAddress);
  }
}
