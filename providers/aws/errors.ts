import { causeOf, RegionError } from "../../src/error.js";
import { sanitise, Throttled, Unanswered } from "../errors.js";

/** An error from the SDK. It has a status only if AWS answered. */
export type AwsError = Error & { readonly $metadata?: { readonly httpStatusCode?: number } };

const THROTTLED = ["Throttling", "ThrottlingException", "PriorRequestNotComplete"];
const ACCESS_DENIED = ["AccessDenied", "AccessDeniedException"];
/** KMS sends these with HTTP 400, where Route 53 answers 403. */
const BAD_CREDENTIALS =
  /^(UnrecognizedClient|InvalidClientTokenId|InvalidSignature|IncompleteSignature|ExpiredToken)(Exception)?$/;
/** A wrong clock often has the same code as a wrong secret, and only the message tells them apart. */
const WRONG_CLOCK = /Signature (expired|not yet)|Request(Expired|InTheFuture|TimeTooSkewed)/;

export function isAccessDenied({ name }: AwsError): boolean {
  return ACCESS_DENIED.includes(name);
}

/** Whether other credentials might fare better. */
export function isRefusal(error: AwsError): boolean {
  const status = error.$metadata?.httpStatusCode;
  return status === 401 || status === 403 || isAccessDenied(error) || BAD_CREDENTIALS.test(error.name);
}

/** The SDK takes an empty body or a web page for an answer with no fields. */
export function incompleteAnswer(service: string): Unanswered {
  return new Unanswered(`${service} sent an empty or incomplete answer`);
}

/** Sorts the failures that all AWS services share. Returns undefined for one that is the service's own. */
export function explainCommonFailure(service: string, error: AwsError): Error | undefined {
  if (error instanceof Unanswered || error instanceof RegionError) return error;
  const { name, message, $metadata = {} } = error;
  const status = $metadata.httpStatusCode;
  if (status === undefined) return new Unanswered(`${service} did not answer: ${sanitise(causeOf(error))}`);
  if (status < 300) return incompleteAnswer(service);
  if (status >= 500 || status === 408) return new Unanswered(`${service} failed with HTTP ${status}`);
  if (status === 429 || THROTTLED.includes(name)) return new Throttled(`${service} is throttling requests`);
  // The SDK has now measured the difference, and signs the next request by the server's clock. While the
  // clock is off it marks every error so, whatever its cause.
  if ("clockSkewCorrected" in $metadata && WRONG_CLOCK.test(`${name} ${message}`)) {
    return new Throttled("this machine's clock differs from that of AWS");
  }
  // The message is left out: that of a bad signature repeats the request's headers, session token and all.
  if (isRefusal(error) && !isAccessDenied(error)) {
    return new Error(`${service} refused the credentials (${sanitise(name)}); renew or correct them`);
  }
  return undefined;
}
