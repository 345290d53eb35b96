import { hkdfSync } from "node:crypto";

/** A cookie that only the gateway reads, and only on the host that set it. */
export interface HostCookie {
  /** Finds the cookie's value in a `Cookie` header. */
  read(header: string | undefined): string | undefined;
  /** Makes a `Set-Cookie` header. */
  set(value: string, seconds: number): string;
  /** The `Set-Cookie` header that removes the cookie. */
  readonly clear: string;
}

/** The `__Host-` prefix makes browsers refuse the cookie from another subdomain, or over plain HTTP. */
export function hostCookie(name: `__Host-${string}`, sameSite: "Lax" | "Strict"): HostCookie {
  const inHeader = new RegExp(`(?:^|;) *${name}=([^; ]+)`);
  const set = (value: string, seconds: number): string =>
    `${name}=${value}; Max-Age=${seconds}; Path=/; HttpOnly; Secure; SameSite=${sameSite}`;
  return { read: (header) => inHeader.exec(header ?? "")?.[1], set, clear: set("", 0) };
}

/** Derives an HMAC key from the gateway's secret. A value made for one purpose never passes for another. */
export function deriveKey(secret: string, purpose: string): Buffer {
  return Buffer.from(hkdfSync("sha256", secret, "", `region-registry gateway ${purpose}`, 32));
}
