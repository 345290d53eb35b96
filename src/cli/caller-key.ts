import { externalKey } from "../client/external-key.js";
import type { ExternalKey, SigningIdentity } from "../client/token.js";
import { readPrivateKey } from "../records/parse-key.js";
import { kmsReferenceIn, namesKmsKey, openKmsKey } from "./kms.js";

/** Nothing here writes, so a signal may simply end the process. */
const NEVER = new AbortController().signal;

/** Fetches the public half of a caller's key from KMS. `flag` is the option that named it. */
export async function callerKeyInKms(text: string, flag: string): Promise<ExternalKey> {
  const key = await openKmsKey(kmsReferenceIn(text, flag), "caller");
  const publicKey = await key.publicKey(NEVER);
  return externalKey(publicKey, (bytes) => key.sign(bytes, NEVER, publicKey.type), `the KMS key ${key.id}`);
}

/** The key that `--key` names: a file, or a key in KMS. */
export async function openCallerKey(text: string): Promise<SigningIdentity["key"]> {
  return namesKmsKey(text) ? callerKeyInKms(text, "--key") : readPrivateKey(text);
}
