import fc from "fast-check";
import { expect, test } from "vitest";
import { readTxt, txtData } from "../../src/dns/record.js";
import { chunk, formatTxt, formattedLength, parseTxt } from "../../src/records/txt.js";

const bytes = (length) =>
  fc.uint8Array({ minLength: length, maxLength: length }).map((each) => Buffer.from(each).toString("latin1"));
const LENGTHS = [0, 255, 510, 765]
  .flatMap((edge) => [-2, -1, 0, 1, 2].map((step) => edge + step))
  .filter((length) => length >= 0);

test.each(LENGTHS)("%i bytes survive chunks, the wire and both presentations", (length) => {
  fc.assert(
    fc.property(bytes(length), (text) => {
      const chunks = chunk(text);
      expect(chunks.join("")).toBe(text);
      expect(chunks).toHaveLength(Math.max(1, Math.ceil(length / 255)));
      expect(txtData(text).toString("latin1")).toBe(
        chunks.map((each) => String.fromCharCode(each.length) + each).join(""),
      );
      expect([readTxt(txtData(text)), parseTxt(formatTxt(text)), parseTxt(formatTxt(text, 8), 8)]).toEqual([
        text,
        text,
        text,
      ]);
    }),
    { numRuns: 20 },
  );
  expect(formattedLength(length)).toBe(formatTxt("x".repeat(length)).length);
});

test("escapes are decimal in zone files and octal at Route 53", () => {
  expect([formatTxt('a"\\\n'), formatTxt("\n", 8)]).toEqual([String.raw`"a\"\\\010"`, String.raw`"\012"`]);
});

test("text that is not quoted throughout is taken as it is", () => {
  expect(['"a" "b"', '"a""b"', "v=spf1 -all", '"open', '"a" b'].map((each) => parseTxt(each))).toEqual([
    "ab",
    "ab",
    "v=spf1 -all",
    '"open',
    '"a" b',
  ]);
  const noise = fc.string({ unit: fc.constantFrom(...'"\\ 019a\n'), size: "medium" });
  fc.assert(fc.property(noise, (text) => parseTxt(text).length <= text.length));
});
