import { APIError, Cloudflare } from "cloudflare";
import { z } from "zod";
import { causeOf, RegionError } from "../../src/error.js";
import { isLoopback } from "../../src/input/address.js";
import type { Log } from "../../src/log.js";
import { Rejected } from "../../src/provider.js";
import { Conflict, Denied, sanitise, Throttled, Unanswered } from "../errors.js";
import type { ProxyFor } from "../proxy.js";
import { Requester, type Timing } from "../requester.js";
import { proxyAwareFetch } from "./fetch.js";

export type Access = { readonly baseURL?: string; readonly proxyFor?: ProxyFor } & (
  | { readonly apiToken: string }
  | { readonly apiKey: string; readonly apiEmail: string }
);

type Send = (client: Cloudflare, options: { signal: AbortSignal }) => { asResponse(): Promise<Response> };

/** The release date of SDK 7.3.0. By default the SDK asks for the API version of the day on which it runs. */
const API_VERSION = "2026-10-02";

/** A daemon's additions leave this many requests of the allowance unused, for revocations. */
const RESERVED_REQUESTS = 20;

/** Cloudflare is reported to deny a good token now and then, so a denial counts only when it has come this often. */
const MAX_DENIALS = 3;

/** The API does not accept the token, or does not know the zone. A token cannot be narrowed to some names. */
export class Inaccessible extends Error {}

/** The SDK, with its answers checked: by itself it takes a web page or `success: false` for an empty list. */
export class Api {
  readonly requester: Requester;
  readonly #client: Cloudflare;
  readonly #timing: Timing;
  /** How many more requests the user may make, and until when, as the API last reported. */
  #allowance = { remaining: Infinity, resetsAt: 0 };

  constructor({ proxyFor, ...access }: Access, timing: Timing, log?: Log) {
    // The SDK reads any credential that is not null from the environment, and sends it beside ours.
    const none = { apiToken: null, apiKey: null, apiEmail: null, userServiceKey: null };
    this.#client = new Cloudflare({
      ...none,
      ...access,
      apiVersion: API_VERSION,
      fetch: proxyAwareFetch(proxyFor),
      maxRetries: 0,
      logLevel: "off",
    });
    this.requester = new Requester("Cloudflare", timing, log);
    this.#timing = timing;
  }

  /** Whether the API is an emulator on this machine. */
  get isEmulator(): boolean {
    return isLoopback(new URL(this.#client.baseURL).hostname);
  }

  async read<T>(send: Send, shape: z.ZodType<T>, signal: AbortSignal): Promise<T> {
    await this.#awaitAllowance(signal, undefined);
    return this.#outlastDenial(
      () => this.requester.read((request) => this.#send(send, shape, request), signal),
      signal,
    );
  }

  async readOptional<T>(send: Send, shape: z.ZodType<T>, signal: AbortSignal): Promise<T | undefined> {
    const { remaining, resetsAt } = this.#allowance;
    if (remaining <= RESERVED_REQUESTS && performance.now() < resetsAt) return undefined;
    return this.requester.readOptional((request) => this.#send(send, shape, request), signal);
  }

  async write<T>(send: Send, shape: z.ZodType<T>, signal: AbortSignal, interrupt?: AbortSignal): Promise<T> {
    await this.#awaitAllowance(signal, interrupt);
    return this.#outlastDenial(
      () => this.requester.write((request) => this.#send(send, shape, request), signal, interrupt),
      signal,
      interrupt,
    );
  }

  async #outlastDenial<T>(call: () => Promise<T>, signal: AbortSignal, interrupt?: AbortSignal): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await call();
      } catch (error) {
        if (!(error instanceof Denied)) throw error;
        if (attempt === MAX_DENIALS) throw new Inaccessible(error.message);
      }
      await this.requester.wait(attempt * this.#timing.backoff, signal, interrupt);
    }
  }

  async #send<T>(send: Send, shape: z.ZodType<T>, signal: AbortSignal): Promise<T> {
    let body: unknown;
    try {
      const response = await send(this.#client, { signal }).asResponse();
      this.#noteAllowance(response.headers);
      body = await response.json();
    } catch (error) {
      if (error instanceof APIError && error.status) throw explain(error.status, error.error, error.headers);
      const root = rootCause(error);
      if (root instanceof RegionError) throw root;
      if (!(error instanceof SyntaxError)) {
        throw new Unanswered(`Cloudflare did not answer: ${sanitise(causeOf(root))}`);
      }
    }
    if (!Success.safeParse(body).success) throw explain(200, body);
    const answer = shape.safeParse(body);
    if (!answer.success) throw incomplete();
    return answer.data;
  }

  #noteAllowance(headers: Headers): void {
    const [, remaining, seconds] = /\br=(\d+);\s*t=(\d+)/.exec(headers.get("ratelimit") ?? "") ?? [];
    if (remaining === undefined) return;
    const resetsAt = performance.now() + Math.min(this.#timing.maxThrottleWait, Number(seconds) * 1000);
    this.#allowance = { remaining: Number(remaining), resetsAt };
  }

  /** One request too many blocks all of the user's for five minutes, so only a revocation takes that risk. */
  async #awaitAllowance(signal: AbortSignal, interrupt: AbortSignal | undefined): Promise<void> {
    const { remaining, resetsAt } = this.#allowance;
    if (remaining > (interrupt ? RESERVED_REQUESTS : 1)) return;
    const reason = "Cloudflare's rate limit is nearly used up, so we are throttling our requests";
    await this.requester.holdBack(reason, resetsAt - performance.now(), signal, interrupt);
  }
}

const Success = z.object({ success: z.literal(true) });
const ApiError = z.object({ code: z.number(), message: z.string() });
const Failure = z.object({ errors: z.array(ApiError.extend({ error_chain: z.array(ApiError).nullish() })) });

const BAD_CREDENTIALS = [6003, 6111, 9109];
const LOCKED_OUT = [10502];
const RATE_LIMITED = 971;
const NO_PERMISSION = [10000];
const NO_ROUTE = [7000, 7003];
/** The first says that a record does not exist, and the other two that it exists already. */
const NOT_AS_READ = [81044, 81057, 81058];

const incomplete = (): Unanswered => new Unanswered("Cloudflare sent an empty or incomplete answer");

function rootCause(error: unknown): unknown {
  return error instanceof Error && error.cause ? rootCause(error.cause) : error;
}

function explain(status: number, body: unknown, headers?: Headers): Error {
  const errors = (Failure.safeParse(body).data?.errors ?? []).flatMap((each) => [
    each,
    ...(each.error_chain ?? []),
  ]);
  const has = (codes: number[]): boolean => errors.some(({ code }) => codes.includes(code));
  const reasons = errors.map(({ code, message }) => `${message} (${code})`).join(", ");
  const said = reasons ? `Cloudflare said: ${sanitise(reasons)}` : `Cloudflare answered HTTP ${status}`;

  if (has(LOCKED_OUT) || (status === 429 && has(BAD_CREDENTIALS))) {
    return new Error(
      `${said}; it locks out a client that keeps failing to authenticate, so check CLOUDFLARE_API_TOKEN, here and in other jobs, and try later`,
    );
  }
  if (status === 429) {
    const seconds = Number(headers?.get("retry-after"));
    const why = errors.some(({ code }) => code !== RATE_LIMITED) ? `. ${said}` : "";
    return new Throttled(`Cloudflare is throttling requests${why}`, seconds > 0 ? seconds * 1000 : 0);
  }
  if (status >= 500 || status === 408 || status === 409) return new Unanswered(said);
  const checkToken = `${said}; check that CLOUDFLARE_API_TOKEN is valid and has the DNS permission for this zone`;
  if (status === 401 || has(BAD_CREDENTIALS)) return new Inaccessible(checkToken);
  if (status === 403 || has(NO_PERMISSION)) return new Denied(checkToken);
  if (has(NOT_AS_READ)) return new Conflict(said);
  if (status === 404 || has(NO_ROUTE)) return new Inaccessible(`${said}; check the target's zone_id`);
  if (status === 200) return reasons ? new Unanswered(said) : incomplete();
  return reasons || status === 413 ? new Rejected(said) : new Error(said);
}
