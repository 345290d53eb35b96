import { HEADER_BYTES, TYPE } from "../dns/codes.js";
import { MAX_NAME_BYTES } from "../dns/name.js";
import { FIXED_BYTES } from "../dns/record.js";

// Reads just what answering needs, in one pass and without making a string: this runs for every
// packet, where the general parser in wire/message.ts would halve the rate.

/** A query has no use for more records than an IXFR's SOA, an OPT and a TSIG; a few more are allowed. */
const MAX_RECORDS = 8;

export interface Query {
  readonly bytes: Buffer;
  /** The question's name runs from the header to here, and its type and class follow. */
  readonly nameEnd: number;
  readonly type: number;
  readonly class: number;
  readonly edns: Edns | undefined;
  readonly signed: boolean;
}

export interface Edns {
  readonly size: number;
  readonly version: number;
  readonly dnssecOk: boolean;
  /** Whether its options run past their record. */
  readonly damaged: boolean;
}

/** The offset after a name, or -1. Pointers are not followed, so none can loop. */
function skipName(bytes: Buffer, start: number, pointers: boolean): number {
  for (let at = start; at - start < MAX_NAME_BYTES; ) {
    const length = bytes[at];
    if (length === undefined) return -1;
    if (length === 0) return at + 1;
    if (length > 63) return pointers && length >= 0xc0 ? at + 2 : -1;
    at += length + 1;
  }
  return -1;
}

function optionsFit(bytes: Buffer, start: number, end: number): boolean {
  let at = start;
  while (at + 4 <= end) at += 4 + bytes.readUInt16BE(at + 2);
  return at === end;
}

/** Undefined unless the message, which has a whole header, is well formed and has exactly one question. */
export function parseQuery(bytes: Buffer): Query | undefined {
  const additionals = bytes.readUInt16BE(10);
  const records = bytes.readUInt16BE(6) + bytes.readUInt16BE(8) + additionals;
  const nameEnd = skipName(bytes, HEADER_BYTES, false);
  if (bytes.readUInt16BE(4) !== 1 || records > MAX_RECORDS || nameEnd < 0) return undefined;

  let at = nameEnd + 4;
  let edns: Edns | undefined;
  let signed = false;
  for (let left = records; left > 0; left--) {
    const fixed = skipName(bytes, at, true);
    if (fixed < 0 || fixed + FIXED_BYTES > bytes.length) return undefined;
    const type = bytes.readUInt16BE(fixed);
    const end = fixed + FIXED_BYTES + bytes.readUInt16BE(fixed + 8);
    if (end > bytes.length) return undefined;
    if (type === TYPE.OPT) {
      // RFC 6891 §6.1.1: one OPT, owned by the root, among the additional records.
      if (edns || bytes[at] !== 0 || left > additionals) return undefined;
      const version = bytes.readUInt8(fixed + 5);
      const dnssecOk = bytes.readUInt8(fixed + 6) >= 0x80;
      const damaged = !optionsFit(bytes, fixed + FIXED_BYTES, end);
      edns = { size: bytes.readUInt16BE(fixed + 2), version, dnssecOk, damaged };
    }
    signed ||= type === TYPE.TSIG;
    at = end;
  }
  if (at !== bytes.length) return undefined;
  return {
    bytes,
    nameEnd,
    type: bytes.readUInt16BE(nameEnd),
    class: bytes.readUInt16BE(nameEnd + 2),
    edns,
    signed,
  };
}
