import { RegionError, type RegionErrorCode } from "../error.js";

/** The HTTP response to a refused request. It omits the error's message, which may describe our network. */
export interface Refusal {
  readonly status: 401 | 403 | 500 | 503;
  readonly headers: Record<string, string>;
  readonly body: string;
}

const STATUSES = new Map<string, Refusal["status"]>([
  ["not_allowed", 403],
  ["registry_unreachable", 503],
  ["replay_store_unavailable", 503],
  ["invalid_file", 503],
  ["system", 500],
] satisfies Array<[RegionErrorCode, Refusal["status"]]>);

export function asRegionError(error: unknown): RegionError {
  if (error instanceof RegionError) return error;
  return new RegionError("system", "the request could not be checked", { cause: error });
}

export function refusalOf(code: string): Refusal {
  const status = STATUSES.get(code) ?? 401;
  const headers: Record<string, string> = { "content-type": "application/json", "cache-control": "no-store" };
  // RFC 6750 §3.1: a request that had no token gets no error code.
  if (status === 401) {
    headers["www-authenticate"] = code === "token_missing" ? "Bearer" : 'Bearer error="invalid_token"';
  }
  if (status === 503) headers["retry-after"] = "1";
  return { status, headers, body: JSON.stringify({ ok: false, code }) };
}
