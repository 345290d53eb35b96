import { createPublicKey, type KeyObject } from "node:crypto";
import { causeOf, printable, RegionError } from "../error.js";
import { fromDer } from "../records/der.js";
import { fingerprint, type PublicKey } from "../records/keys.js";
import { isValidSignature } from "./signature.js";
import type { ExternalKey } from "./token.js";

function bytesOf(result: unknown): Buffer {
  if (result instanceof ArrayBuffer) return Buffer.from(result);
  if (ArrayBuffer.isView(result)) return Buffer.from(result.buffer, result.byteOffset, result.byteLength);
  throw new Error("it must give the signature as bytes, such as a Uint8Array");
}

/** Every signature is checked, so that a wrong key fails here, and not as a 401 from another service. */
export function externalKey(
  publicKey: PublicKey,
  sign: (bytes: Buffer) => unknown,
  name: string,
): ExternalKey {
  const { type, pem } = publicKey;
  let key: KeyObject | undefined;
  return {
    publicKey,
    async sign(bytes) {
      let given: Buffer;
      try {
        given = bytesOf(await sign(Buffer.from(bytes)));
      } catch (cause) {
        if (cause instanceof RegionError) throw cause;
        throw new RegionError("system", `${name} failed: ${printable(causeOf(cause), 500)}`, { cause });
      }
      key ??= createPublicKey(pem);
      // The length cannot tell the two forms apart, as a signature in DER may have the fixed one.
      for (const signature of type === "ed25519" ? [given] : [given, fromDer(given, type)]) {
        if (await isValidSignature({ type, key }, bytes, signature)) return signature;
      }
      throw new RegionError(
        "invalid_key",
        `the signature from ${name} does not match the ${type} public key ${fingerprint(pem)}; ` +
          "check that it uses that key, and the hash that belongs to its curve",
      );
    },
  };
}
