import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { printable } from "../../src/error.js";
import { formatAddress, isLoopback, parseAddress } from "../../src/input/address.js";
import { formatDuration, parseDuration } from "../../src/input/duration.js";
import { decodeText } from "../../src/input/text.js";
import { formatTime, parseTime } from "../../src/input/time.js";

describe("times", () => {
  test.each([
    "2057-03-04",
    "2057/3/4",
    "20570304",
    " 2057-03-04T00:00Z ",
    "2057-03-04t00:00:00.000000z",
    "2057-03-04 00:00:00 UTC",
    "2057-03-04 01:00:00 +01",
    "2057-03-03T18:30:00-0530",
    "4 March 2057",
    "04-Mar-2057",
    "Mar 4, 2057",
    "2750889600000",
  ])("%j is midnight UTC on 4 March 2057", (text) => {
    expect(parseTime(text)).toBe(Date.UTC(2057, 2, 4));
  });

  test.each([
    ["2057-02-29", /calendar/],
    ["2057-13-01", /calendar/],
    ["2057-03-04T24:00", /calendar/],
    ["4 Marsh 2057", /calendar/],
    ["02/03/2057", /ambiguous.*2057-03-02 or 2057-02-03$/],
    ["2.3.2057 12:00", /ambiguous/],
    ["31.12.57", /two digits; write the ISO form, 2057-12-31$/],
    ["13/13/2057", /calendar/],
    ["30/02/2057", /calendar/],
    ["3/4/57", /2057-04-03 or 2057-03-04/],
    ["2750889600", /seconds/],
    ["2750889600.655", /looks like seconds/],
    ["2750889600000000", /after the year 9999/],
    ["57405", /not a time/],
    ["2.7508896E+12", /not a time/],
    ["2057-03-04 10:00 PM", /not a time/],
    ["2057-03-04 10:00 EST", /not a time/],
    ["1970-01-01", /before 1974/],
  ])("%j is refused", (text, message) => {
    expect(() => parseTime(text)).toThrow(message);
  });

  test.each([
    ["01/01/2057", Date.UTC(2057, 0, 1)],
    ["1/1/2057", Date.UTC(2057, 0, 1)],
    ["01.01.2057", Date.UTC(2057, 0, 1)],
    ["7-07-2057 12:30+02:00", Date.UTC(2057, 6, 7, 10, 30)],
    ["31.12.2057", Date.UTC(2057, 11, 31)],
    ["12/31/2057", Date.UTC(2057, 11, 31)],
    ["1\u00a0Jan\u00a02057", Date.UTC(2057, 0, 1)],
  ])("%j has one reading", (text, time) => {
    expect(parseTime(text)).toBe(time);
  });

  test("read back as they are written", () => {
    fc.assert(
      fc.property(
        fc.integer({ min: 2e11, max: 253_402_300_799_000 }),
        (time) => parseTime(formatTime(time)) === time,
      ),
    );
  });
});

describe("durations", () => {
  test("take a unit or none", () => {
    const texts = ["90", "90s", "15m", "8H", "30d", "1.5h", " 2 weeks ", "5 min"];
    expect(texts.map(parseDuration)).toEqual([90, 90, 900, 28_800, 2_592_000, 5400, 1_209_600, 300]);
    fc.assert(
      fc.property(fc.nat(1e7), (seconds) => parseDuration(formatDuration(seconds * 30)) === seconds * 30),
    );
  });

  test.each(["", "-5", "0.5", "500ms", "1M", "1.000", "1,5h", "1h30m", "1e3"])(
    "%j is refused, not guessed at",
    (text) => {
      expect(() => parseDuration(text)).toThrow(/not a duration/);
    },
  );
});

describe("addresses", () => {
  test("have one spelling", () => {
    const texts = ["192.0.2.1", "localhost:1053", "[2001:DB8:0::1]:54", "2001:db8::1", "[::ffff:192.0.2.1]"];
    const expected = [
      "192.0.2.1:53",
      "127.0.0.1:1053",
      "[2001:db8::1]:54",
      "[2001:db8::1]:53",
      "192.0.2.1:53",
    ];
    expect(texts.map((text) => formatAddress(parseAddress(text, 53)))).toEqual(expected);
    expect(["127.9.9.9", "[::1]", "localhost", "0.0.0.0", "127.example.com"].map(isLoopback)).toEqual([
      true,
      true,
      true,
      false,
      false,
    ]);
  });

  test.each(["192.0.2.1", "1053", ":53", "ns.example.com:53", "192.0.2.1:65536", "010.0.0.1:53"])(
    "%j is refused",
    (text) => {
      expect(() => parseAddress(text)).toThrow(/not an IP address and port/);
    },
  );
});

test("every Unicode encoding decodes alike, with or without a byte-order mark", () => {
  const utf32 = (text) => Buffer.from(new Uint32Array([...text].map((each) => each.codePointAt(0))).buffer);
  const encoders = {
    "utf-8": (text) => Buffer.from(text),
    "utf-16le": (text) => Buffer.from(text, "utf16le"),
    "utf-16be": (text) => Buffer.from(text, "utf16le").swap16(),
    "utf-32le": utf32,
    "utf-32be": (text) => utf32(text).swap32(),
  };
  const text = "alias: Zürich 🏔\r\n";
  for (const [encoding, encode] of Object.entries(encoders)) {
    expect(decodeText(encode(text))).toEqual({ text, encoding, bom: false });
    expect(decodeText(encode(`\ufeff${text}`))).toEqual({ text, encoding, bom: true });
  }
});

test("a user's text cannot steer a terminal or start a line", () => {
  expect(printable("a\x1b[2J\nb\u202e")).toBe("a\\u{1b}[2J\\u{a}b\\u{202e}");
});
