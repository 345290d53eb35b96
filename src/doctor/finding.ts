/** An "error" stops a token from verifying, or lets a revoked one through. A "warning" may come to that. */
export interface Finding {
  readonly level: "ok" | "warning" | "error";
  readonly check:
    | "file"
    | "delegation"
    | "reachability"
    | "serials"
    | "entries"
    | "markers"
    | "negative_ttl"
    | "expiry"
    | "resolver_ttl"
    | "dnssec";
  readonly message: string;
  /** What to do about it. The JSON output has this name. */
  readonly mend: string | null;
}

export const ok = (check: Finding["check"], message: string): Finding => ({
  level: "ok",
  check,
  message,
  mend: null,
});

export const warning = (check: Finding["check"], message: string, mend: string): Finding => ({
  level: "warning",
  check,
  message,
  mend,
});

export const failure = (check: Finding["check"], message: string, mend: string): Finding => ({
  level: "error",
  check,
  message,
  mend,
});
