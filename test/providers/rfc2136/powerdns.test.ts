import { expect, test } from "vitest";
import { Division } from "../../../providers/rfc2136/powerdns.js";
import { TYPE } from "../../../src/dns/codes.js";

const record = (type, bytes) => ({ type, start: 0, dataStart: 40, data: Buffer.alloc(bytes - 40) });
const SOA = record(TYPE.SOA, 80);
const small = (count) => Array(count).fill(record(TYPE.A, 44));
const entries = (count) => Array(count).fill(record(TYPE.TXT, 860));

test.each([
  ["entries that fit wherever a message starts", [[SOA], [...small(60), ...entries(40)], entries(30)], false],
  ["entries that fit only in two messages", [[SOA], [...small(60), ...entries(40)], entries(40)], true],
  ["a signed SOA", [[SOA, record(TYPE.RRSIG, 120)], [...small(60), ...entries(40)], entries(40)], true],
  ["one record in each message", [[SOA], ...entries(200).map((each) => [each])], false],
  ["messages that are filled by size", [[SOA], entries(70), entries(70)], false],
  ["a first message with more than the SOA", [[SOA, ...small(59), ...entries(40)], entries(40)], false],
])("tells whether a transfer with %s was lucky", (_, messages, wasLucky) => {
  const division = new Division();
  for (const answers of messages) division.add({ answers });
  expect(division.wasLucky).toBe(wasLucky);
});
