import { CLASS, OPCODE, TYPE } from "../../src/dns/codes.js";
import type { Request } from "../../src/dns/exchange.js";
import { encodeRecord, txtData } from "../../src/dns/record.js";
import type { Change, TxtRecord } from "../../src/provider.js";

const NO_DATA = Buffer.alloc(0);

/** A record with no data, which stands for the whole set of its name and type. */
const wholeSet = (name: string, type: number, klass: number): Buffer =>
  encodeRecord({ name, type, class: klass, ttl: 0, data: NO_DATA });

function encodeTxtRecords(name: string, records: readonly TxtRecord[], ttl: number): Buffer[] {
  return records.map(({ text, stored }) => {
    const data = stored === undefined ? txtData(text) : Buffer.from(stored, "latin1");
    return encodeRecord({ name, type: TYPE.TXT, ttl, data });
  });
}

/** The set is exactly as it was read (RFC 2136 §2.4.2), or there is none (§2.4.3). */
function prerequisites({ name, before }: Change): Buffer[] {
  if (before.length > 0) return encodeTxtRecords(name, before, 0);
  // A server would ignore a record that is added beside a CNAME, and report success (§3.4.2.2).
  return [wholeSet(name, TYPE.TXT, CLASS.NONE), wholeSet(name, TYPE.CNAME, CLASS.NONE)];
}

/** The set is deleted (§2.5.2) and added anew (§2.5.1), as servers differ on a TTL changed in place. */
function updates({ name, before, after, ttl }: Change): Buffer[] {
  return [
    ...(before.length > 0 ? [wholeSet(name, TYPE.TXT, CLASS.ANY)] : []),
    ...encodeTxtRecords(name, after, ttl),
  ];
}

/**
 * One UPDATE, which the server applies whole or not at all (§3.7). Without `comparesValues`, it requires only
 * that the names which were empty still are.
 */
export function updateOf(zone: string, batch: readonly Change[], comparesValues = true): Request {
  return {
    flags: OPCODE.UPDATE,
    question: { name: zone, type: TYPE.SOA },
    answers: batch.filter(({ before }) => comparesValues || before.length === 0).flatMap(prerequisites),
    authorities: batch.flatMap(updates),
  };
}
