import { type AwsError, explainCommonFailure, isAccessDenied } from "../aws/errors.js";
import { sanitise, Unanswered } from "../errors.js";

export const SERVICE = "AWS KMS";

export const NEEDS_P521 =
  "a registry signs with P-521, so create a key with the spec ECC_NIST_P521 and the usage SIGN_VERIFY";

/** The cause and the remedy of each error that will not pass by itself. Each follows the key's name. */
const PERMANENT_ERRORS: Readonly<Record<string, string>> = {
  NotFoundException: "does not exist; check the id or alias, the AWS account and the region",
  InvalidArnException: "has no valid ARN; copy it again from KMS",
  DisabledException: 'is disabled; enable it with "aws kms enable-key"',
  KMSInvalidStateException:
    'is not in a usable state, as when it is pending deletion; see "aws kms describe-key", and cancel the deletion and enable it',
  InvalidKeyUsageException: `cannot sign with ECDSA_SHA_512; ${NEEDS_P521}`,
  UnsupportedOperationException: `is not an asymmetric key; ${NEEDS_P521}`,
};

/** The cause of each error that is worth a retry. */
const TRANSIENT_ERRORS: Readonly<Record<string, string>> = {
  KeyUnavailableException: "is unavailable at the moment",
  DependencyTimeoutException: "could not be used, as KMS timed out",
  KMSInternalException: "could not be used, as KMS had an internal error",
};

/** `action` is the IAM action of the call that failed, such as `kms:Sign`. */
export function explain(error: AwsError, keyId: string, action: string): Error {
  const { name, message } = error;
  const key = `the KMS key ${keyId}`;
  if (Object.hasOwn(PERMANENT_ERRORS, name)) return new Error(`${key} ${PERMANENT_ERRORS[name]} (${name})`);
  if (Object.hasOwn(TRANSIENT_ERRORS, name)) {
    return new Unanswered(
      `${key} ${TRANSIENT_ERRORS[name]} (${name}); try again later, and check the AWS status page`,
    );
  }
  if (isAccessDenied(error)) {
    return new Error(
      `access to ${key} was denied (${name}: ${sanitise(message)}); allow ${action} in the IAM policy and the key policy, as in docs/kms.md`,
    );
  }
  return (
    explainCommonFailure(SERVICE, error) ??
    new Error(
      `${SERVICE} refused ${action} (${sanitise(`${name}: ${message}`)}); check ${key} against docs/kms.md`,
    )
  );
}
