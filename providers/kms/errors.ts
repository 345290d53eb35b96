import { type AwsError, explainCommonFailure, isAccessDenied } from "../aws/errors.js";
import { sanitise, Unanswered } from "../errors.js";

export const SERVICE = "AWS KMS";

/** The cause of each error that means a key of the wrong kind. */
const WRONG_KIND: Readonly<Record<string, string>> = {
  InvalidKeyUsageException: "cannot sign with the ECDSA algorithm that was asked for",
  UnsupportedOperationException: "is not an asymmetric key",
};

/** The cause and the remedy of each error that will not pass by itself. Each follows the key's name. */
const PERMANENT_ERRORS: Readonly<Record<string, string>> = {
  NotFoundException: "does not exist; check the id or alias, the AWS account and the region",
  InvalidArnException: "has no valid ARN; copy it again from KMS",
  DisabledException: 'is disabled; enable it with "aws kms enable-key"',
  KMSInvalidStateException:
    'is not in a usable state, as when it is pending deletion; see "aws kms describe-key", and cancel the deletion and enable it',
};

/** The cause of each error that is worth a retry. */
const TRANSIENT_ERRORS: Readonly<Record<string, string>> = {
  KeyUnavailableException: "is unavailable at the moment",
  DependencyTimeoutException: "could not be used, as KMS timed out",
  KMSInternalException: "could not be used, as KMS had an internal error",
};

/** `action` is the IAM action of the call that failed, such as `kms:Sign`. `needs` says what kind of key would do. */
export function explain(error: AwsError, keyId: string, action: string, needs: string): Error {
  const { name, message } = error;
  const key = `the KMS key ${keyId}`;
  if (Object.hasOwn(WRONG_KIND, name)) return new Error(`${key} ${WRONG_KIND[name]}; ${needs} (${name})`);
  if (Object.hasOwn(PERMANENT_ERRORS, name)) return new Error(`${key} ${PERMANENT_ERRORS[name]} (${name})`);
  if (Object.hasOwn(TRANSIENT_ERRORS, name)) {
    return new Unanswered(
      `${key} ${TRANSIENT_ERRORS[name]} (${name}); try again later, and check the AWS status page`,
    );
  }
  if (isAccessDenied(error)) {
    return new Error(
      `access to ${key} was denied (${name}: ${sanitise(message)}); allow ${action} in the IAM policy and the key policy, as in docs/setup/kms.md`,
    );
  }
  return (
    explainCommonFailure(SERVICE, error) ??
    new Error(
      `${SERVICE} refused ${action} (${sanitise(`${name}: ${message}`)}); check ${key} against docs/setup/kms.md`,
    )
  );
}
