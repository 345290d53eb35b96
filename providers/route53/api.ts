import { Route53Client } from "@aws-sdk/client-route-53";
import type { Log } from "../../src/log.js";
import { Rejected } from "../../src/provider.js";
import { type AwsAccess, AwsConnection } from "../aws/connection.js";
import { type AwsError, explainCommonFailure, incompleteAnswer, isAccessDenied } from "../aws/errors.js";
import { Conflict, Denied, sanitise, type Unanswered } from "../errors.js";
import { Requester, type Timing } from "../requester.js";

const SERVICE = "Route 53";
/** Route 53 is global, yet the SDK needs a region to pick the partition and the STS endpoint. */
const DEFAULT_REGION = "us-east-1";

type Call<T> = (client: Route53Client, options: { abortSignal: AbortSignal }) => Promise<T>;

export class NoSuchZone extends Error {}

/** The SDK, with its errors sorted by what may be done next. */
export class Api {
  readonly requester: Requester;
  readonly #connection: AwsConnection<Route53Client>;

  constructor(access: AwsAccess, timing: Timing, log?: Log) {
    this.#connection = new AwsConnection(
      (settings) => new Route53Client({ ...settings, region: settings.region ?? DEFAULT_REGION }),
      access,
      timing.deadline,
    );
    this.requester = new Requester(SERVICE, timing, log);
  }

  read<T>(call: Call<T>, signal: AbortSignal): Promise<T> {
    return this.requester.read((abortSignal) => this.#send(call, abortSignal), signal);
  }

  readOptional<T>(call: Call<T>, signal: AbortSignal): Promise<T | undefined> {
    return this.requester.readOptional((abortSignal) => this.#send(call, abortSignal), signal);
  }

  write<T>(call: Call<T>, signal: AbortSignal, interrupt?: AbortSignal): Promise<T> {
    return this.requester.write((abortSignal) => this.#send(call, abortSignal), signal, interrupt);
  }

  async #send<T>(call: Call<T>, abortSignal: AbortSignal): Promise<T> {
    try {
      return await this.#connection.send((client) => call(client, { abortSignal }));
    } catch (error) {
      throw error instanceof Error ? (explainCommonFailure(SERVICE, error) ?? explain(error)) : error;
    }
  }
}

export const incomplete = (): Unanswered => incompleteAnswer(SERVICE);

/**
 * Route 53 has one code for every fault in a batch, so only the message tells that a set is not as it was
 * read. Whole phrases are matched, as it also holds names, and says "already exists" of a CNAME in the way.
 */
const NOT_AS_READ = /\][a-z ]*already exists|was not found|values provided do not match/;

function explain(error: AwsError): Error {
  const { name, message } = error;
  const status = error.$metadata?.httpStatusCode;
  const said = `Route 53 said: ${sanitise(message)}`;
  if (isAccessDenied(error)) {
    return new Denied(`${said}; check the zone, and the IAM policy against docs/setup/route53.md`);
  }
  switch (name) {
    case "InvalidChangeBatch":
      return NOT_AS_READ.test(message) ? new Conflict(said) : new Rejected(said);
    case "InvalidInput":
    case "LimitsExceeded":
      return new Rejected(said);
    case "NoSuchHostedZone":
      return new NoSuchZone(
        "Route 53 has no such hosted zone; check the target's zone_id and the AWS account",
      );
  }
  // InvalidChangeBatch has a second form, of which the SDK keeps neither the name nor the reasons.
  if (status === 400 && name === "Unknown") return new Conflict("Route 53 refused the request (HTTP 400)");
  return new Error(`Route 53 answered HTTP ${status} (${sanitise(name)})`);
}
