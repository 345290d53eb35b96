import type { KeyType } from "./keys.js";

// An ECDSA signature is two numbers. A JWS holds them side by side at fixed width (RFC 7518 §3.4), while
// OpenSSL and most key stores use `SEQUENCE { INTEGER r, INTEGER s }` in DER (RFC 3279 §2.2.3).

export type EcdsaType = Exclude<KeyType, "ed25519">;

const NUMBER_BYTES: Record<EcdsaType, number> = { p521: 66, p384: 48, p256: 32 };
const [INTEGER, SEQUENCE, ONE_LENGTH_BYTE] = [0x02, 0x30, 0x81];

/** Input that is not DER gives bytes that are no signature, so the result must be verified. */
export function fromDer(der: Buffer, type: EcdsaType): Buffer {
  const width = NUMBER_BYTES[type];
  let at = der[1] === ONE_LENGTH_BYTE ? 3 : 2;
  const next = (): Buffer => {
    const start = at + 2;
    at = start + (der[at + 1] ?? 0);
    return Buffer.concat([Buffer.alloc(width), der.subarray(start, at)]).subarray(-width);
  };
  return Buffer.concat([next(), next()]);
}

/** An INTEGER is signed, and as short as it can be. */
function encodeInteger(number: Buffer): Buffer {
  let start = 0;
  while (start < number.length - 1 && number[start] === 0) start++;
  const digits = number.subarray(start);
  const sign = digits.readUInt8(0) >= 0x80 ? [0] : [];
  return Buffer.concat([Buffer.from([INTEGER, sign.length + digits.length, ...sign]), digits]);
}

/** Returns undefined for a signature of the wrong length. */
export function toDer(signature: Buffer, type: EcdsaType): Buffer | undefined {
  const width = NUMBER_BYTES[type];
  if (signature.length !== 2 * width) return undefined;
  const [r, s] = [encodeInteger(signature.subarray(0, width)), encodeInteger(signature.subarray(width))];
  const length = r.length + s.length;
  return Buffer.concat([Buffer.from([SEQUENCE, ...(length >= 0x80 ? [ONE_LENGTH_BYTE] : []), length]), r, s]);
}
