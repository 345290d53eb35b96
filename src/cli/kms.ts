import type { KmsKey, Owner } from "../../providers/kms/key.js";
import { causeOf, RegionError } from "../error.js";
import { isKmsReference, type KmsReference, parseKmsReference } from "../registry/kms-reference.js";
import { prepareAwsAccess } from "./environment.js";
import { createLog } from "./log.js";

/** A bare ARN counts too, so that its error gives the right spelling and does not speak of a missing file. */
export const namesKmsKey = (text: string): boolean =>
  isKmsReference(text) || /^arn:aws[a-z-]*:kms:/.test(text);

/** `origin` is the flag or setting that gave the text. */
export function kmsReferenceIn(text: string, origin: string): KmsReference {
  try {
    return parseKmsReference(text);
  } catch (error) {
    throw new RegionError("invalid_key", `${origin} ${causeOf(error)}`);
  }
}

/** Loads the KMS SDK, and makes no request. */
export async function openKmsKey({ keyId, region }: KmsReference, owner?: Owner): Promise<KmsKey> {
  const access = prepareAwsAccess();
  const { KmsKey } = await import("../../providers/kms/key.js");
  return new KmsKey(keyId, { ...access, region: region ?? access.region }, {}, createLog(), owner);
}
