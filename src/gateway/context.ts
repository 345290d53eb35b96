import type { Caller } from "../client/verify.js";

/** What a request asks for, as far as the rules are concerned. */
export interface Target {
  /** The host that the proxy serves, without its port. It is empty if the proxy sent no usable one. */
  readonly host: string;
  /** The path as it was sent, without the query. */
  readonly path: string;
  /** The request's method, and then each that it overrides it with. A method that the proxy did not send is empty. */
  readonly methods: readonly string[];
  /** Whether a header asks the service to act on another path than `path`. */
  readonly overridesPath?: boolean;
}

/** A caller that has proved who it is, with a token, a passkey or a session. */
export interface ProvedCaller extends Caller {
  /** The fingerprint of the key that it signed with. */
  readonly fingerprint?: string | undefined;
}

/** What is known about a request. The gateway adds what it learns, so that a refusal can say who was refused. */
export interface RequestContext extends Target {
  /** `X-Forwarded-For` as the proxy sent it. */
  readonly forwardedFor?: string | undefined;
  /** The address that registry lookups are counted against. */
  readonly clientAddress?: string | undefined;
  via?: "token" | "cookie" | "passkey" | "preflight" | "public" | undefined;
  caller?: ProvedCaller | undefined;
}
