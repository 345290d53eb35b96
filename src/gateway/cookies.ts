/** A cookie that only the gateway reads, and only on the host that set it. */
interface HostCookie {
  /** Finds the cookie's value in a `Cookie` header. */
  read(header: string | undefined): string | undefined;
  /** Makes a `Set-Cookie` header. */
  set(value: string, seconds: number): string;
  /** The `Set-Cookie` header that removes the cookie. */
  readonly clear: string;
}

/** The `__Host-` prefix makes browsers refuse the cookie from another subdomain, or over plain HTTP. */
function hostCookie(name: `__Host-${string}`, sameSite: "Lax" | "Strict"): HostCookie {
  const inHeader = new RegExp(`(?:^|;) *${name}=([^; ]+)`);
  const set = (value: string, seconds: number): string =>
    `${name}=${value}; Max-Age=${seconds}; Path=/; HttpOnly; Secure; SameSite=${sameSite}`;
  return { read: (header) => inHeader.exec(header ?? "")?.[1], set, clear: set("", 0) };
}

export const SESSION_COOKIE = hostCookie("__Host-region", "Lax");

/** Holds a random id, to which a browser's passkey challenges are bound. */
export const BROWSER_COOKIE = hostCookie("__Host-region-passkey", "Strict");

/** Removes those two from a `Cookie` header. The files for nginx and Caddy do the same by themselves. */
export function withoutOurCookies(header: string): string {
  return header.replace(/(?:^|;) *__Host-region(?:-passkey)?=[^;]*/g, "").replace(/^; */, "");
}
