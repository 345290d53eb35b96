import { RegionError } from "../../src/error.js";
import type { Claims } from "../../src/records/claims.js";
import { fromDer } from "../../src/records/der.js";
import { type RegistryKey, signerOf } from "../../src/records/entry.js";
import { encodePart } from "../../src/records/jws.js";
import { fingerprint } from "../../src/records/keys.js";
import type { Signer } from "../../src/signing/signer.js";
import { onAbort } from "../pause.js";
import type { KmsKey } from "./key.js";

/** At 50 ms a request, this many at once are enough to reach the rate that we allow ourselves. */
const CONCURRENCY = 32;

async function signAndCheck(
  key: KmsKey,
  pinned: RegistryKey,
  claims: Claims,
  signal: AbortSignal,
): Promise<string> {
  const content = `${encodePart({ alg: "ES512", kid: pinned.kid })}.${encodePart(claims)}`;
  const signature = fromDer(await key.sign(Buffer.from(content), signal), "p521");
  const jwt = `${content}.${signature.toString("base64url")}`;
  // An alias can be pointed at another key at any moment, so every signature is checked.
  if (await signerOf(jwt, [pinned])) return jwt;
  throw new RegionError(
    "invalid_key",
    `the signature of the KMS key ${key.id} does not match the pinned public key (${fingerprint(pinned.pem)}), so it was not published; ` +
      "name the right key, or if an alias was moved, point it back or rotate the key as in docs/setup/kms.md",
  );
}

/**
 * Signs with a key in AWS KMS, whose public half is `pinned`. `open` is called at the first signature, so a
 * run that signs nothing neither loads the SDK nor needs KMS. A failure is not remembered.
 *
 * A pass stops signing at its first failure, so that failure also ends the signatures in progress. Their
 * retries would otherwise keep a command that has already failed running for minutes.
 */
export function kmsSigner(pinned: RegistryKey, open: () => Promise<KmsKey>): Signer {
  let opening: Promise<KmsKey> | undefined;
  const inProgress = new Set<AbortController>();
  return {
    ...pinned,
    concurrency: CONCURRENCY,
    async sign(claims, signal = new AbortController().signal) {
      opening ??= open().catch((error: unknown) => {
        opening = undefined;
        throw error;
      });
      const key = await opening;
      signal.throwIfAborted();
      const call = new AbortController();
      const stopListening = onAbort([signal], () => call.abort(signal.reason));
      inProgress.add(call);
      try {
        return await signAndCheck(key, pinned, claims, call.signal);
      } catch (error) {
        if (!call.signal.aborted) for (const other of inProgress) other.abort(error);
        throw error;
      } finally {
        inProgress.delete(call);
        stopListening();
      }
    },
  };
}
