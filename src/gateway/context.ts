import type { Caller } from "../client/verify.js";

/** What is known about a request. The gateway adds what it learns, so that a refusal can say who was refused. */
export interface RequestContext {
  /** The host that the proxy serves, without its port. It is empty if the proxy sent no usable one. */
  readonly host: string;
  /** The path as it was sent, without the query. */
  readonly path: string;
  readonly method?: string | undefined;
  /** `X-Forwarded-For` as the proxy sent it. */
  readonly forwardedFor?: string | undefined;
  /** The address that registry lookups are counted against. */
  readonly clientAddress?: string | undefined;
  via?: "token" | "cookie" | "passkey" | "preflight";
  caller?: Caller;
}
