import type { IncomingMessage, ServerResponse } from "node:http";
import type { RegionError } from "../error.js";

// The public types. This file imports nothing internal, so a user's compiler reads no other declarations.

/** Who signs: a capability, and the registry that lists it. */
export interface Identity {
  /** The region's id. */
  readonly id: string;
  readonly capability: string;
  /** The registry's URL, as verifiers list it. */
  readonly registry: string;
  readonly privatekey: string | Uint8Array;
}

/** A caller whose private key stays outside the process, as in a KMS or an HSM. */
export interface ExternalIdentity extends Omit<Identity, "privatekey"> {
  /** The key's public half. It decides the algorithm, and every signature is checked against it. */
  readonly publickey: string | Uint8Array;
  /**
   * Signs the bytes, which are not hashed yet: P-256 takes SHA-256, P-384 SHA-384, and P-521 SHA-512. An ECDSA
   * signature may be in DER or at fixed width.
   */
  sign(bytes: Uint8Array): Promise<Uint8Array | ArrayBuffer> | Uint8Array | ArrayBuffer;
}

export interface RegistrySettings {
  /** `dns://`, `https://` or `local://`; `http://` for loopback only. */
  readonly url: string;
  /** The registry's public key, or several while it rotates. Required unless `allow_unsigned`. */
  readonly publickey?: string | Uint8Array | ReadonlyArray<string | Uint8Array> | undefined;
  /** The `iss` that entries must carry, if they carry one. For `dns://` it is the host. */
  readonly issuer?: string | undefined;
  /** Seconds for which an entry is reused, never past its `exp`. Default 60; 0 is off. */
  readonly cache?: number | undefined;
  /** Further seconds for which an entry is reused while the registry cannot be reached. Default 0. */
  readonly stale_if_error?: number | undefined;
  /** Milliseconds that a lookup may take. Default 5,000. */
  readonly timeout?: number | undefined;
  /** DNS servers to ask, as `ADDR` or `ADDR:PORT`. The default is the system's, or those of `dns.setServers`. */
  readonly resolvers?: string | readonly string[] | undefined;
  /** Accept only DNS answers that the resolver has validated. It needs a resolver that you can trust. */
  readonly dnssec?: boolean | undefined;
  /** The proxy for an HTTPS registry, or `false` for none. The default follows `HTTPS_PROXY` and `NO_PROXY`. */
  readonly proxy?: string | false | undefined;
  /** A registry document, as an object or JSON text. No lookup is made, whatever the `url`. */
  readonly data?: object | string | undefined;
  /** The path of a registry document, which is followed as it changes. No lookup is made. */
  readonly file?: string | undefined;
  /** Accept items of a document that carry no signature. Never applies to DNS. */
  readonly allow_unsigned?: boolean | undefined;
}

/** For a key outside the process, write `Settings<ExternalIdentity>`. */
export interface Settings<Whoami = Identity> {
  /** Leave it out, or give `null`, to verify only. */
  readonly whoami?: Whoami | null | undefined;
  /** Leave it out to sign only. */
  readonly acceptable_registries?: readonly RegistrySettings[] | undefined;
  /** Clock skew allowed, in milliseconds. Default 30,000. */
  readonly expiry_tolerance?: number | undefined;
  /** How far ahead a token may expire, in milliseconds. Default 300,000. */
  readonly max_lifetime?: number | undefined;
  /** If set, tokens must name it. */
  readonly audience?: string | undefined;
  /** Accept each token once: `true` for a store in memory, or a store that replicas share. */
  readonly replay_attack_mitigation?: boolean | ReplayStore | undefined;
}

/**
 * Remembers which tokens have been used. It must never drop a key early: Redis, for example, needs
 * `maxmemory-policy noeviction`. docs/reference/client.md has a store for it.
 */
export interface ReplayStore {
  /**
   * In one atomic step: if `key` is new, keep it until `expires` (epoch milliseconds) and return true;
   * otherwise return false. If it throws, the token is refused.
   */
  claim(key: string, expires: number): boolean | Promise<boolean>;
}

export interface Caller {
  /** The region's id. */
  readonly region: string;
  /** The capability's name. */
  readonly capability: string;
  /** The URL of the registry that lists the caller. */
  readonly registry: string;
}

/** Who signed a token, and what they signed. */
export interface Verified extends Caller {
  readonly ok: true;
  readonly body: unknown;
  /**
   * The fingerprint of the key that signed, as `keygen` prints it. The client always sets it. It is optional
   * so that a stand-in for the client, as in a service's own tests, need not.
   */
  readonly fingerprint?: string;
}

declare global {
  namespace Express {
    interface Request {
      /** Who is calling, once `regions.middleware` has let the request through. */
      verified?: Verified;
    }
  }
}

/** A request of `node:http`, which has `verified` once the middleware has let it through. */
export type NodeRequest = IncomingMessage & { body?: unknown; verified?: Verified };

/** The options of `middleware` and `authenticate`. */
export interface GuardOptions<Incoming = IncomingMessage | Request> {
  /** Who may call, as `region/capability` patterns in which `*` stands for any run of characters. */
  readonly allow: readonly string[];
  /** With several acceptable registries, the URL of the one whose names `allow` means. */
  readonly registry?: string | undefined;
  /**
   * The address that the request came from, or a function that finds it. Registry lookups are shared fairly
   * between addresses. For `middleware`, the default is Express's `request.ip`, or else the socket's peer.
   */
  readonly clientAddress?: string | ((request: Incoming) => string | null | undefined) | undefined;
  /** Is called with the reason why a request was refused. The caller is told only the code. Its errors are ignored. */
  readonly onRefusal?: ((error: RegionError) => void) | undefined;
}

/** `next` is called only for a request that may go on, and never with an error. */
export type Middleware = (request: NodeRequest, response: ServerResponse, next: () => void) => Promise<void>;

export interface SignOptions {
  /** Whom the token is for. A verifier that has an audience accepts no other. */
  readonly audience?: string | undefined;
  /** How long the token lasts, in milliseconds. Default 60,000. */
  readonly lifetime?: number | undefined;
}

export interface VerifyOptions {
  /** The address that the token came from. Registry lookups are shared fairly between addresses. */
  readonly clientAddress?: string | undefined;
}

export interface RegionsClient {
  /** Signs `data`, which is any JSON value, as `whoami`. */
  sign(data?: unknown, options?: SignOptions): Promise<string>;
  /** Says who signed a token and what they signed, or throws a {@link RegionError}. */
  verify(token: unknown, options: VerifyOptions): Promise<Verified>;
  verify(token: unknown): Promise<Verified>;
  /**
   * Middleware for Express and `node:http`. It sets `request.verified`, or answers 401, 403 or 503.
   *
   * @example
   * app.use("/internal", regions.middleware({ allow: ["prod/api"] }));
   */
  middleware(options: GuardOptions<IncomingMessage>): Middleware;
  /**
   * Checks a Fetch `Request`, and returns the caller, or else the `Response` to answer with.
   *
   * @example
   * const verified = await regions.authenticate(request, { allow: ["prod/api"] });
   * if (verified instanceof Response) return verified;
   */
  authenticate(request: Request, options: GuardOptions<Request>): Promise<Verified | Response>;
}
