import { CURVES, KEY_TYPES, type KeyType, type PublicKey } from "../records/keys.js";

// Checking a key with OpenSSL takes over 20 µs, which is most of the time that a large registry takes to
// load. Nearly every key is in the one spelling that we publish, and those are checked here in a fifth of that.

/** Each curve is y² = x³ - 3x + b modulo p (NIST SP 800-186, section 3.2.1). */
const EQUATIONS: Partial<Record<KeyType, { p: bigint; b: bigint }>> = {
  p521: {
    p: 2n ** 521n - 1n,
    b: 0x51953eb9618e1c9a1f929a21a0b68540eea2da725b99b315f3b8b489918ef109e156193951ec7e937b1652c0bd3bb1bf073573df883d2c34f1ef451fd46b503f00n,
  },
  p384: {
    p: 2n ** 384n - 2n ** 128n - 2n ** 96n + 2n ** 32n - 1n,
    b: 0xb3312fa7e23ee7e4988e056be3f82d19181d9c6efe8141120314088f5013875ac656398d8a2ed19d2a85c8edd3ec2aefn,
  },
  p256: {
    p: 2n ** 256n - 2n ** 224n + 2n ** 192n + 2n ** 96n - 1n,
    b: 0x5ac635d8aa3a93e7b3ebbd55769886bc651d06b0cc53b0f63bce3c3e27d2604bn,
  },
};

const [BEGIN, END] = ["-----BEGIN PUBLIC KEY-----\n", "-----END PUBLIC KEY-----\n"];

/** Matches the armour and lines of a key of this many bytes. Padding leaves bits unused, which must be 0. */
function spellingOf(bytes: number): RegExp {
  const digits = (count: number): string => `[A-Za-z0-9+/]{${count}}`;
  const rest = bytes % 48;
  const tail = ["", "[AQgw]==", "[AEIMQUYcgkosw048]="][rest % 3];
  const lastLine = `${digits(Math.floor((rest * 4) / 3))}${tail}\n`;
  return new RegExp(`^${BEGIN}(?:${digits(64)}\n){${Math.floor(bytes / 48)}}${lastLine}${END}$`);
}

/** An Ed25519 key needs other checks, and `parsePublicKey` makes those without OpenSSL. */
const FORMS = KEY_TYPES.flatMap((type) => {
  const equation = EQUATIONS[type];
  return equation ? { type, equation, ...CURVES[type], spelling: spellingOf(CURVES[type].bytes) } : [];
});

const der = Buffer.alloc(Math.max(...FORMS.map(({ bytes }) => bytes)));

function isOnCurve(point: string, { p, b }: { p: bigint; b: bigint }): boolean {
  const middle = 1 + point.length / 2;
  const [x, y] = [BigInt(`0x${point.slice(2, middle)}`), BigInt(`0x${point.slice(middle)}`)];
  return point.startsWith("04") && x < p && y < p && ((x * x - 3n) * x + b - y * y) % p === 0n;
}

/** The key, if the text is a valid one exactly as we publish it. Otherwise `parsePublicKey` must decide. */
export function canonicalKey(pem: string): PublicKey | undefined {
  const form = FORMS.find(({ spelling }) => spelling.test(pem));
  if (!form) return undefined;
  const hex = der.toString("hex", 0, der.write(pem.slice(BEGIN.length, -END.length), "base64"));
  const isValid = hex.startsWith(form.prefix) && isOnCurve(hex.slice(form.prefix.length), form.equation);
  return isValid ? { type: form.type, pem } : undefined;
}
