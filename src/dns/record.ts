import { CHUNK_BYTES } from "../records/txt.js";
import { CLASS, DNSSEC_OK, Malformed, TYPE } from "./codes.js";
import { writeName } from "./name.js";

/** The type, class, TTL and data length that follow a record's name. */
export const FIXED_BYTES = 10;

/** An SOA record ends with five 32-bit numbers, of which the serial is the first. */
export const SOA_NUMBERS_BYTES = 20;

export interface ResourceRecord {
  readonly name: string;
  readonly type: number;
  /** IN unless given. */
  readonly class?: number;
  readonly ttl: number;
  readonly data: Buffer;
}

/** Writes the fields between a record's name and its data, and returns the offset after them. */
export function writeFixed(
  buffer: Buffer,
  at: number,
  type: number,
  klass: number,
  ttl: number,
  length: number,
): number {
  buffer.writeUInt16BE(type, at);
  buffer.writeUInt16BE(klass, at + 2);
  buffer.writeUInt32BE(ttl, at + 4);
  return buffer.writeUInt16BE(length, at + 8);
}

export function encodeRecord({ name, type, class: klass = CLASS.IN, ttl, data }: ResourceRecord): Buffer {
  const buffer = Buffer.allocUnsafe(name.length + 2 + FIXED_BYTES + data.length);
  const at = writeFixed(buffer, writeName(buffer, 0, name), type, klass, ttl, data.length);
  return buffer.subarray(0, at + data.copy(buffer, at));
}

/** The OPT record of a query that accepts UDP replies of this size (RFC 6891 §6.1.2). */
export function encodeOpt(udpBytes: number, dnssecOk = false, options: Buffer = Buffer.alloc(0)): Buffer {
  return encodeRecord({
    name: "",
    type: TYPE.OPT,
    class: udpBytes,
    ttl: dnssecOk ? DNSSEC_OK : 0,
    data: options,
  });
}

export function txtBytes(text: string): number {
  return text.length + Math.max(1, Math.ceil(text.length / CHUNK_BYTES));
}

/** Writes a text as character-strings, and returns the offset after them. */
export function writeTxt(buffer: Buffer, start: number, text: string): number {
  let at = start;
  let from = 0;
  do {
    const length = Math.min(CHUNK_BYTES, text.length - from);
    buffer[at] = length;
    at += 1 + buffer.write(text.slice(from, from + length), at + 1, "latin1");
    from += length;
  } while (from < text.length);
  return at;
}

export function txtData(text: string): Buffer {
  const data = Buffer.allocUnsafe(txtBytes(text));
  writeTxt(data, 0, text);
  return data;
}

/** The joined text of a TXT record's data, one character to a byte. */
export function readTxt(data: Buffer): string {
  const chunks: string[] = [];
  for (let at = 0; at < data.length; ) {
    const end = at + 1 + data.readUInt8(at);
    if (end > data.length) throw new Malformed("a TXT string runs past its record");
    chunks.push(data.toString("latin1", at + 1, end));
    at = end;
  }
  return chunks.join("");
}

/** The numbers that end an SOA record's data, after its two names. */
export function readSoa(data: Buffer): { serial: number; expire: number; minimum: number } {
  if (data.length < SOA_NUMBERS_BYTES + 2) throw new Malformed("an SOA record is cut short");
  const field = (index: number): number => data.readUInt32BE(data.length - SOA_NUMBERS_BYTES + 4 * index);
  return { serial: field(0), expire: field(3), minimum: field(4) };
}
