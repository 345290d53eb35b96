// The places where JSON parsers differ. Every token here is properly signed, so only the parsing decides.
import {
  CALLER_KEY,
  capabilityClaims,
  edited,
  entry,
  expecting,
  jws,
  meta,
  NOW,
  payload,
  records,
  verified,
} from "./fixtures.js";

const ID = '"id":"london1"';
const EXPIRES = `"expires":${NOW + 60_000}`;
const DATA = '{"videoid":"abc"}';
const ACTIVE = '"active":true';

const changing = (from, to) => jws(edited(payload(), from, to));
const expires = (number) => changing(EXPIRES, `"expires":${number}`);
const data = (json, body) => ({ token: changing(DATA, json), ...verified({ body }) });
const header = (json) => jws(payload(), CALLER_KEY, Buffer.from(json, "latin1"));
const nested = (depth) => "[".repeat(depth) + "]".repeat(depth);
const inEntry = (from, to) => ({
  txt: records({ ofCapability: entry(edited(capabilityClaims(), from, to)) }),
});

export const jsonCases = {
  // RFC 7515 §4 lets a parser refuse duplicates or keep the last. Both clients keep the last.
  "json: duplicate members": [
    ...expecting("ok", {
      "two ids, of which the last is right": { token: changing(ID, `"id":"paris1",${ID}`), ...verified() },
      "two of expires, of which the last is right": changing(EXPIRES, `"expires":"soon",${EXPIRES}`),
      "two of alg, of which the last is right": header('{"alg":"none","alg":"ES512"}'),
      "two equal names in the data": data('{"a":1,"a":2}', { a: 2 }),
      "two of data": data('1,"data":2', 2),
      "an entry that is active last": inEntry(ACTIVE, `"active":false,${ACTIVE}`),
    }),
    ...expecting("entry_not_found", {
      "two ids, of which the first is right": changing(ID, `${ID},"id":"paris1"`),
      "two ids, of which the last is escaped": changing(ID, `${ID},"\\u0069d":"paris1"`),
    }),
    ...expecting("token_malformed", {
      "two of regionmeta, which are not merged": changing(',"data"', `,"regionmeta":{${ID}},"data"`),
      "two ids, of which the last is null": changing(ID, `${ID},"id":null`),
    }),
    ...expecting("token_signature", {
      "two of alg, of which the first is right": header('{"alg":"ES512","alg":"none"}'),
    }),
    ...expecting("entry_inactive", {
      "an entry that is inactive last": inEntry(ACTIVE, `${ACTIVE},"active":false`),
    }),
  ],

  "json: numbers": [
    ...expecting("ok", {
      "expires with a fraction": expires(`${NOW + 60_000}.5`),
      "expires with an exponent": expires("1.79800006E+12"),
      "expires half a millisecond inside the tolerance": expires(`${NOW - 30_000}.5`),
      "expires with more digits than a double holds": expires(`${NOW + 300_000}.${"0".repeat(40)}1`),
      "the largest safe integer in the data": data("9007199254740991", Number.MAX_SAFE_INTEGER),
      "numbers beyond a double in the data": changing(DATA, `[1e400,-1e-400,${"9".repeat(40)}]`),
      "an entry that expires after the year 9999": inEntry("253402300799000", "8.64e15"),
      "an entry with a huge unknown claim": inEntry(ACTIVE, `${ACTIVE},"generation":1e400`),
    }),
    ...expecting("token_lifetime", {
      "the largest expires": expires("8640000000000000"),
      "expires half a millisecond too far ahead": expires(`${NOW + 300_000}.5`),
    }),
    ...expecting("token_expired", {
      "the smallest expires": expires("-8640000000000000"),
      "expires of minus zero": expires("-0"),
      "expires that underflows": expires("1e-400"),
    }),
    ...expecting("token_malformed", {
      "one more than the largest expires": expires("8640000000000001"),
      "expires that wraps around to a good time in 64 bits": expires(2n ** 64n + BigInt(NOW + 60_000)),
      "expires that overflows a double": expires("1e400"),
      "expires of NaN": expires("NaN"),
      "expires of Infinity": expires("Infinity"),
      "expires with a leading zero": expires(`0${NOW + 60_000}`),
      "expires with a plus sign": expires(`+${NOW + 60_000}`),
    }),
    ...expecting("entry_not_found", {
      "an entry whose exp overflows a double": inEntry("253402300799000", "1e400"),
    }),
  ],

  "json: letter case and escapes": [
    ...expecting("ok", {
      "ID beside id": { token: changing(ID, `${ID},"ID":"paris1"`), ...verified() },
      "CRIT, which is an unknown header": header('{"alg":"ES512","CRIT":["exp"]}'),
      "names in the data that differ in case": data('{"a":1,"A":2}', { a: 1, A: 2 }),
      "escapes in a name and a value": { token: changing(ID, '"\\u0069d":"l\\u006Fndon1"'), ...verified() },
      "escaped slashes": changing("dns://", "dns:\\/\\/"),
      "Active beside active in an entry": inEntry(ACTIVE, `${ACTIVE},"Active":false`),
    }),
    ...expecting("token_malformed", {
      "RegionMeta for regionmeta": changing("regionmeta", "RegionMeta"),
      "Expires for expires": changing("expires", "Expires"),
      "an escaped crit": header('{"alg":"ES512","cr\\u0069t":[]}'),
      "an escaped regionlogin": changing(',"data"', ',"regionl\\u006fgin":{},"data"'),
      "regionmeta inside __proto__": jws(`{"__proto__":${JSON.stringify(payload())}}`),
      "a NUL after a name": changing("london1", "london1\\u0000"),
      "True for true": changing(DATA, "True"),
    }),
    ...expecting("token_signature", { "ALG for alg": header('{"ALG":"ES512"}') }),
    ...expecting("entry_not_found", { "an entry with Active for active": inEntry("active", "Active") }),
  ],

  "json: Unicode": [
    ...expecting("ok", {
      "a surrogate pair as escapes": data('"\\ud83d\\ude00"', "😀"),
      "an escaped backslash before ud800": data('"\\\\ud800"', "\\ud800"),
      "a replacement character in valid UTF-8": data('"\xef\xbf\xbd"', "\ufffd"),
      "an escaped lone surrogate in the data": changing("abc", "\\ud83d"),
      "an escaped lone surrogate in an unknown name": changing(EXPIRES, `${EXPIRES},"\\udc00id":1`),
      "an escaped lone surrogate in an audience that is not required": jws(payload({ audience: "\ud800" })),
    }),
    ...expecting("token_malformed", {
      "Latin-1 in the data": changing("abc", "caf\xe9"),
      "Latin-1 in an unknown member": changing(ID, `${ID},"\xe9":1`),
      "Latin-1 in the header": header('{"alg":"ES512","typ":"\xe9"}'),
      "an overlong UTF-8 sequence": changing("abc", "\xc0\xaf"),
      "a surrogate encoded in UTF-8": changing("abc", "\xed\xa0\x80"),
      "a UTF-8 sequence that is cut short": changing("abc", "\xf0\x9f\x98"),
      "a byte-order mark before the payload": changing("{", "\xef\xbb\xbf{"),
      "a payload in UTF-16": jws(Buffer.from(JSON.stringify(payload()), "utf16le")),
      "an escaped lone surrogate in the id": changing("london1", "\\ud800"),
    }),
    ...expecting("registry_not_accepted", {
      "an escaped lone surrogate in the registry": changing("example", "\\ud800"),
    }),
    ...expecting("token_signature", { "an escaped lone surrogate as alg": header('{"alg":"\\ud800"}') }),
    ...expecting("entry_not_found", { "Latin-1 in an entry": inEntry(ACTIVE, `${ACTIVE},"note":"\xe9"`) }),
  ],

  "json: syntax and depth": [
    ...expecting("ok", {
      "indented JSON": jws(`\r\n${JSON.stringify(payload(), null, "\t")} `),
      "data nested 64 deep": changing(DATA, nested(64)),
    }),
    ...expecting("token_malformed", {
      "data nested 65 deep": changing(DATA, nested(65)),
      "an unknown member nested 65 deep": changing(DATA, `1,"extra":${nested(65)}`),
      "a header member nested 65 deep": header(`{"alg":"ES512","extra":${nested(65)}}`),
      "a trailing comma": changing(DATA, `${DATA},`),
      "a comment": changing(DATA, `/* note */${DATA}`),
      "single quotes": changing('"abc"', "'abc'"),
      "a raw line end in a string": changing("abc", "a\nb"),
      "an unknown escape": changing("abc", "\\x41"),
      "an escape that is cut short": jws(`{"regionmeta":${JSON.stringify(meta())},"data":"\\ud8`),
      "a second value after the payload": jws(`${JSON.stringify(payload())}{}`),
      "a NUL after the payload": jws(`${JSON.stringify(payload())}\0`),
    }),
  ],
};
