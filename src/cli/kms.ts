import type { KmsKey } from "../../providers/kms/key.js";
import type { KmsReference } from "../registry/kms-reference.js";
import { prepareAwsAccess } from "./environment.js";
import { createLog } from "./log.js";

/** Loads the KMS SDK, and makes no request. */
export async function openKmsKey({ keyId, region }: KmsReference): Promise<KmsKey> {
  const access = prepareAwsAccess();
  const { KmsKey } = await import("../../providers/kms/key.js");
  return new KmsKey(keyId, { ...access, region: region ?? access.region }, {}, createLog());
}
