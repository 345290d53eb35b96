import { DNSSEC_OK, FLAG, HEADER_BYTES, OPCODE_MASK, TYPE } from "../dns/codes.js";
import { FIXED_BYTES, writeFixed } from "../dns/record.js";
import type { Query } from "./query.js";

/** The largest UDP answer. It fits any IPv6 path without fragments. */
const MAX_UDP_BYTES = 1232;
const PLAIN_UDP_BYTES = 512;
const OPT_BYTES = 1 + FIXED_BYTES;

/** Encoded records, and how many of them belong to each section. */
export interface Body {
  readonly bytes: Buffer;
  readonly answers: number;
  readonly authorities: number;
  readonly additionals: number;
}

/** RFC 6891 §6.2.3: a size below 512 counts as 512. */
export function udpLimit({ edns }: Query): number {
  return Math.min(Math.max(edns?.size ?? 0, PLAIN_UDP_BYTES), MAX_UDP_BYTES);
}

/** The size of a reply with no records. */
export function emptyReplyBytes({ nameEnd, edns }: Query): number {
  return nameEnd + 4 + (edns ? OPT_BYTES : 0);
}

/** The opcode and RD are the client's. RA is never set, and AD, CD and Z are cleared. */
function replyFlags(query: Buffer, flags: number, rcode: number): number {
  return (query.readUInt16BE(2) & (OPCODE_MASK | FLAG.RD)) | FLAG.QR | flags | (rcode & 0xf);
}

/** The reply to a message whose question cannot be read. */
export function headerReply(message: Buffer, rcode: number): Buffer {
  const reply = Buffer.alloc(HEADER_BYTES);
  reply.writeUInt16BE(message.readUInt16BE(0), 0);
  reply.writeUInt16BE(replyFlags(message, 0, rcode), 2);
  return reply;
}

/** Echoes the question as it was asked, then the body, then an OPT if the query had one. */
export function reply(query: Query, flags: number, rcode: number, body?: Body): Buffer {
  const { bytes, nameEnd, edns } = query;
  const out = Buffer.allocUnsafe(emptyReplyBytes(query) + (body?.bytes.length ?? 0));
  let at = 0;
  for (; at < nameEnd + 4; at++) out[at] = bytes[at] ?? 0;
  out.writeUInt16BE(replyFlags(bytes, flags, rcode), 2);
  out.writeUInt16BE(body?.answers ?? 0, 6);
  out.writeUInt16BE(body?.authorities ?? 0, 8);
  out.writeUInt16BE((body?.additionals ?? 0) + (edns ? 1 : 0), 10);
  if (body) {
    out.set(body.bytes, at);
    at += body.bytes.length;
  }
  if (edns) {
    out[at] = 0;
    writeFixed(
      out,
      at + 1,
      TYPE.OPT,
      MAX_UDP_BYTES,
      ((rcode >> 4) << 24) | (edns.dnssecOk ? DNSSEC_OK : 0),
      0,
    );
  }
  return out;
}
