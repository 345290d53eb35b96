import { derToJose, joseToDer } from "ecdsa-sig-formatter";
import fc from "fast-check";
import { expect, test } from "vitest";
import { fromDer, toDer } from "../../src/records/der.js";

test.each([
  ["p256", "ES256", 32],
  ["p384", "ES384", 48],
  ["p521", "ES512", 66],
])(
  "a %s signature converts as another library converts it, however short its numbers",
  (type, alg, width) => {
    const number = fc
      .tuple(fc.integer({ min: 1, max: 255 }), fc.uint8Array({ maxLength: width - 1, size: "max" }))
      .map(([first, rest]) => Buffer.concat([Buffer.alloc(width), Buffer.of(first), rest]).subarray(-width));
    fc.assert(
      fc.property(number, number, (r, s) => {
        const signature = Buffer.concat([r, s]);
        const der = joseToDer(signature, alg);
        expect(toDer(signature, type)).toEqual(der);
        expect(fromDer(der, type).toString("base64url")).toBe(derToJose(der, alg));
      }),
    );
  },
);
