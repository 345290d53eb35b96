import { CLASS, HEADER_BYTES, Malformed } from "./codes.js";
import { encodeName, readName } from "./name.js";
import { FIXED_BYTES, type ResourceRecord } from "./record.js";

export const MAX_MESSAGE_BYTES = 65_535;

export interface Question {
  readonly name: string;
  readonly type: number;
}

export interface ParsedRecord extends Required<ResourceRecord> {
  /** Where the record and its data start in the message. Names in the data are read from there. */
  readonly start: number;
  readonly dataStart: number;
}

export interface Message {
  readonly bytes: Buffer;
  readonly id: number;
  readonly flags: number;
  readonly rcode: number;
  readonly questions: readonly Question[];
  readonly answers: readonly ParsedRecord[];
  readonly authorities: readonly ParsedRecord[];
  readonly additionals: readonly ParsedRecord[];
}

/** Reads a whole message, or throws Malformed. */
export function parseMessage(bytes: Buffer): Message {
  let at = 0;
  const take = (length: number): number => {
    if (at + length > bytes.length) throw new Malformed("the message is cut short");
    at += length;
    return at - length;
  };
  const takeName = (): string => {
    const { name, end } = readName(bytes, at);
    at = end;
    return name;
  };
  const section = <T>(index: number, read: () => T): T[] => {
    const items: T[] = [];
    for (let left = bytes.readUInt16BE(4 + 2 * index); left > 0; left--) items.push(read());
    return items;
  };
  const record = (): ParsedRecord => {
    const start = at;
    const name = takeName();
    const fixed = take(FIXED_BYTES);
    const dataStart = take(bytes.readUInt16BE(fixed + 8));
    const [type, klass, ttl] = [
      bytes.readUInt16BE(fixed),
      bytes.readUInt16BE(fixed + 2),
      bytes.readUInt32BE(fixed + 4),
    ];
    return { name, type, class: klass, ttl, data: bytes.subarray(dataStart, at), start, dataStart };
  };

  take(HEADER_BYTES);
  const flags = bytes.readUInt16BE(2);
  const questions = section(0, () => ({ name: takeName(), type: bytes.readUInt16BE(take(4)) }));
  const [answers, authorities, additionals] = [section(1, record), section(2, record), section(3, record)];
  if (at !== bytes.length) throw new Malformed("bytes follow the end of the message");
  return {
    bytes,
    id: bytes.readUInt16BE(0),
    flags,
    rcode: flags & 0xf,
    questions,
    answers,
    authorities,
    additionals,
  };
}

/** The sections hold encoded records. In an UPDATE they are the prerequisites and the updates (RFC 2136 §2). */
export interface Outgoing {
  readonly id: number;
  readonly flags: number;
  readonly question: Question;
  readonly answers?: readonly Buffer[];
  readonly authorities?: readonly Buffer[];
  readonly additionals?: readonly Buffer[];
}

export function words(...values: number[]): Buffer {
  const buffer = Buffer.allocUnsafe(2 * values.length);
  for (const [index, value] of values.entries()) buffer.writeUInt16BE(value, 2 * index);
  return buffer;
}

export function encodeMessage({
  id,
  flags,
  question,
  answers = [],
  authorities = [],
  additionals = [],
}: Outgoing): Buffer {
  return Buffer.concat([
    words(id, flags, 1, answers.length, authorities.length, additionals.length),
    encodeName(question.name),
    words(question.type, CLASS.IN),
    ...answers,
    ...authorities,
    ...additionals,
  ]);
}
