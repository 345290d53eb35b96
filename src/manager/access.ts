import { hash, randomBytes, timingSafeEqual } from "node:crypto";
import { isLoopback } from "../input/address.js";

// Whoever can use the page can let any key in, and loopback is open to every user of the machine and
// every site in the browser. So the link holds a code that can be exchanged for a session, once. The
// session travels in a header and not in a cookie, since a cookie would be sent to every other port as well.

const newSecret = (): string => randomBytes(32).toString("base64url");

function matches(given: string, secret: string | undefined): boolean {
  const digest = (text: string): Buffer => hash("sha256", text, "buffer");
  return secret !== undefined && timingSafeEqual(digest(given), digest(secret));
}

export class Access {
  readonly code = newSecret();
  #session: string | undefined;

  /** Returns a session to the first caller who gives the code. */
  redeem(code: string): string | undefined {
    if (this.#session !== undefined || !matches(code, this.code)) return undefined;
    this.#session = newSecret();
    return this.#session;
  }

  hasSession(authorization = ""): boolean {
    return matches(authorization.replace(/^Bearer /, ""), this.#session);
  }
}

/** Any other name could be DNS rebinding. Any port is accepted, so that `ssh -L` works. */
export function isLoopbackHost(host = ""): boolean {
  return isLoopback(host.replace(/:\d+$/, ""));
}
