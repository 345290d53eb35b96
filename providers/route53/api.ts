import { Route53Client, type Route53ServiceException } from "@aws-sdk/client-route-53";
import { causeOf } from "../../src/error.js";
import type { Log } from "../../src/log.js";
import { Rejected } from "../../src/reconcile/provider.js";
import { Conflict, Denied, sanitise, Throttled, Unanswered } from "../errors.js";
import { Requester, type Timing } from "../requester.js";

/** What is left out is found the SDK's way: in the environment, a profile or the machine's role. */
export interface Access {
  readonly region: string;
  readonly endpoint?: string;
  readonly credentials?: { readonly accessKeyId: string; readonly secretAccessKey: string };
}

type Send<T> = (client: Route53Client, options: { abortSignal: AbortSignal }) => Promise<T>;

const ignore = (): void => {};

/** The SDK, with its errors sorted by what may be done next. */
export class Api {
  readonly #client: Route53Client;
  readonly requester: Requester;

  constructor(access: Access, timing: Timing, log?: Log) {
    // Without a logger the SDK warns on the console.
    const logger = { debug: ignore, info: ignore, warn: ignore, error: ignore };
    // Calls to STS inherit these. The SDK would share one that hangs with every later request, for ever.
    const requestHandler = { connectionTimeout: timing.deadline, socketTimeout: timing.deadline };
    this.#client = new Route53Client({
      ...access,
      maxAttempts: 1,
      retryMode: "standard",
      logger,
      requestHandler,
    });
    this.requester = new Requester("Route 53", timing, log);
  }

  read<T>(send: Send<T>, signal: AbortSignal, interrupt?: AbortSignal): Promise<T> {
    return this.requester.read((abortSignal) => this.#send(send, abortSignal), signal, interrupt);
  }

  write<T>(send: Send<T>, signal: AbortSignal, interrupt?: AbortSignal): Promise<T> {
    return this.requester.write((abortSignal) => this.#send(send, abortSignal), signal, interrupt);
  }

  async #send<T>(send: Send<T>, abortSignal: AbortSignal): Promise<T> {
    try {
      await this.#client.config.credentials();
    } catch (error) {
      throw new Error(
        `no usable AWS credentials (${sanitise(causeOf(error))}); set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or run with a role`,
      );
    }
    return send(this.#client, { abortSignal }).catch((error: unknown) => {
      throw error instanceof Error && !(error instanceof Unanswered) ? explain(error) : error;
    });
  }
}

/** The SDK takes an empty body or a web page for an answer with no fields. */
export function incomplete(): Unanswered {
  return new Unanswered("Route 53 sent an empty or incomplete answer");
}

const THROTTLED = ["Throttling", "ThrottlingException", "PriorRequestNotComplete"];
const WRONG_CLOCK = /Signature (expired|not yet)|Request(Expired|InTheFuture|TimeTooSkewed)/;
/** Whole phrases, as the message also holds names, and says "already exists" of a CNAME in the way. */
const NOT_AS_READ = /\][a-z ]*already exists|was not found|values provided do not match/;

function explain(error: Error & Partial<Pick<Route53ServiceException, "$metadata">>): Error {
  const { name, message, $metadata = {} } = error;
  const status = $metadata.httpStatusCode;
  if (status === undefined) return new Unanswered(`Route 53 did not answer: ${sanitise(causeOf(error))}`);
  if (status < 300) return incomplete();
  if (status >= 500 || status === 408) return new Unanswered(`Route 53 failed with HTTP ${status}`);
  if (status === 429 || THROTTLED.includes(name)) return new Throttled("Route 53 is throttling requests");
  // The SDK has now measured the difference, and signs the next request by the server's clock. While the
  // clock is off it marks every error so, whatever its cause.
  if ("clockSkewCorrected" in $metadata && WRONG_CLOCK.test(`${name} ${message}`)) {
    return new Throttled("this machine's clock is not that of AWS");
  }

  const said = `Route 53 said: ${sanitise(message)}`;
  switch (name) {
    case "InvalidChangeBatch":
      return NOT_AS_READ.test(message) ? new Conflict(said) : new Rejected(said);
    case "InvalidInput":
    case "LimitsExceeded":
      return new Rejected(said);
    case "NoSuchHostedZone":
      return new Error("Route 53 has no such hosted zone; check the target's zone_id and the AWS account");
    case "AccessDenied":
    case "AccessDeniedException":
      return new Denied(`${said}; check the zone, and the IAM policy against docs/route53.md`);
  }
  // The message is left out: that of a bad signature repeats the request's headers, session token and all.
  if (status === 401 || status === 403) {
    return new Error(`Route 53 refused the credentials (${sanitise(name)}); renew or correct them`);
  }
  // InvalidChangeBatch has a second form, of which the SDK keeps neither the name nor the reasons.
  if (status === 400 && name === "Unknown") return new Conflict("Route 53 refused the request (HTTP 400)");
  return new Error(`Route 53 answered HTTP ${status} (${sanitise(name)})`);
}
