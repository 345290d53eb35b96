import { throwInvalidValue } from "../error.js";

/** A key in AWS KMS. */
export interface KmsReference {
  /** What KMS takes as `KeyId`: an ARN, a key id, or `alias/NAME`. */
  readonly keyId: string;
  /** The region of an ARN. A key id or an alias takes its region from the AWS settings. */
  readonly region: string | undefined;
}

const KEY_ID = "(?:[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}|mrk-[0-9a-fA-F]{32})";
const ALIAS = String.raw`alias/[\w/-]{1,250}`;
const ARN = String.raw`arn:aws[a-z-]*:kms:(?<region>[a-z0-9-]{1,40}):\d{12}:(?:key/${KEY_ID}|${ALIAS})`;
const REFERENCE = new RegExp(`^///(?<keyId>${ARN}|${KEY_ID}|${ALIAS})$`);
const SCHEME = /^awskms:/i;

/** Whether a text is meant as a KMS reference, well formed or not, and so is neither a path nor a key. */
export function isKmsReference(text: string): boolean {
  return SCHEME.test(text.trim());
}

/**
 * Reads `awskms:///` and an ARN, a key id or an alias. The message of its `invalid_value` error follows
 * the name of a setting. It never shows the text, which may be a private key pasted by mistake.
 */
export function parseKmsReference(text: string): KmsReference {
  const rest = isKmsReference(text) ? text.trim().replace(SCHEME, "") : "";
  const { keyId, region } = REFERENCE.exec(rest)?.groups ?? {};
  if (keyId) return { keyId, region };
  if (/^\/\/(?!arn:|alias\/)[^/]+\//.test(rest)) {
    throwInvalidValue("names an endpoint; write awskms:/// with three slashes, and set AWS_ENDPOINT_URL_KMS");
  }
  return throwInvalidValue(
    "must be awskms:/// followed by the ARN, id or alias of a KMS key, for example awskms:///alias/registry",
  );
}
