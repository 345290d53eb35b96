import { CLASS, FLAG, HEADER_BYTES, RCODE } from "../dns/codes.js";
import { POINTER } from "../dns/name.js";
import type { Query } from "./query.js";
import { type Body, emptyReplyBytes, reply } from "./reply.js";
import type { RecordSet, Table } from "./table.js";

/** Glue only saves the client a query, so it is left out where it would not fit (RFC 2181 §9). */
function positive({ count, records, glueCount, glue }: RecordSet, room: number): Body {
  if (glue && records.length + glue.length <= room) {
    return { bytes: Buffer.concat([records, glue]), answers: count, authorities: 0, additionals: glueCount };
  }
  return { bytes: records, answers: count, authorities: 0, additionals: 0 };
}

/** The SOA, which tells for how long the absence may be cached. Its owner points at the question's tail. */
function negative({ nameEnd }: Query, { apex, soa }: Table): Body {
  const bytes = Buffer.allocUnsafe(2 + soa.length);
  bytes.set(soa, bytes.writeUInt16BE(POINTER | (nameEnd - apex.length)));
  return { bytes, answers: 0, authorities: 1, additionals: 0 };
}

/** Answers an ordinary query in at most `limit` bytes. */
export function answer(query: Query, table: Table, limit: number): Buffer {
  const { bytes, nameEnd } = query;
  const node = table.find(bytes, HEADER_BYTES, nameEnd);
  const ours = node !== 0 || table.contains(bytes, HEADER_BYTES, nameEnd);
  if (!ours || (query.class !== CLASS.IN && query.class !== CLASS.ANY)) return reply(query, 0, RCODE.REFUSED);

  const room = limit - emptyReplyBytes(query);
  const set = node === 0 ? undefined : table.recordSet(node, query.type);
  const body = set ? positive(set, room) : negative(query, table);
  const rcode = node === 0 ? RCODE.NXDOMAIN : RCODE.NOERROR;
  return body.bytes.length <= room
    ? reply(query, FLAG.AA, rcode, body)
    : reply(query, FLAG.AA | FLAG.TC, rcode);
}
