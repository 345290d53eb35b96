import { FLAG, RCODE, TYPE } from "../dns/codes.js";
import { encodeRecord, SOA_NUMBERS_BYTES, txtData } from "../dns/record.js";
import { isLater } from "../dns/serial.js";
import type { TsigSession } from "../dns/tsig.js";
import type { Delta, JournalRecord } from "./journal.js";
import type { Query } from "./query.js";
import { reply } from "./reply.js";
import type { Table } from "./table.js";

/** Small enough that making one message delays no query noticeably. */
const MESSAGE_BYTES = 16_000;

export interface Transfer {
  readonly kind: "AXFR" | "IXFR" | "SOA";
  /** All from one version of the zone, whatever changes meanwhile. */
  readonly records: Iterable<Buffer>;
}

/** Versions in a journal differ in TXT records alone, so their SOAs differ in the serial alone. */
function soaAt({ apex, soa }: Table, serial: number): Buffer {
  const record = Buffer.concat([apex, soa]);
  record.writeUInt32BE(serial, record.length - SOA_NUMBERS_BYTES);
  return record;
}

function* txtRecords(records: readonly JournalRecord[]): Generator<Buffer> {
  for (const { name, ttl, text } of records) {
    yield encodeRecord({ name, type: TYPE.TXT, ttl, data: txtData(text) });
  }
}

function* differences(table: Table, deltas: readonly Delta[]): Generator<Buffer> {
  for (const { from, to, removed, added } of deltas) {
    yield soaAt(table, from);
    yield* txtRecords(removed);
    yield soaAt(table, to);
    yield* txtRecords(added);
  }
}

/** The serial is a parameter because the table may be patched before the last record is sent. */
function* betweenSoas(table: Table, serial: number, records: Iterable<Buffer>): Generator<Buffer> {
  yield soaAt(table, serial);
  yield* records;
  yield soaAt(table, serial);
}

export function soaOnly(table: Table): Transfer {
  return { kind: "SOA", records: [soaAt(table, table.serial)] };
}

/** What to send to a secondary that has `theirSerial` (RFC 1995 §4), or that asks for all (RFC 5936 §2.2). */
export function chooseTransfer(
  table: Table,
  journal: readonly Delta[],
  theirSerial: number | undefined,
): Transfer {
  if (theirSerial !== undefined && (theirSerial === table.serial || isLater(theirSerial, table.serial))) {
    return soaOnly(table);
  }
  const start = journal.findIndex(({ from }) => from === theirSerial);
  if (start < 0) return { kind: "AXFR", records: betweenSoas(table, table.serial, table.records()) };
  return {
    kind: "IXFR",
    records: betweenSoas(table, table.serial, differences(table, journal.slice(start))),
  };
}

/** Packs a transfer into messages, each made and signed only when the socket is ready for it. */
export function* transferMessages(
  query: Query,
  { records }: Transfer,
  session: TsigSession | undefined,
): Generator<Buffer> {
  let packed: Buffer[] = [];
  let size = 0;
  const message = (): Buffer => {
    const body = { bytes: Buffer.concat(packed), answers: packed.length, authorities: 0, additionals: 0 };
    const plain = reply(query, FLAG.AA, RCODE.NOERROR, body);
    return session?.sign(plain) ?? plain;
  };
  for (const record of records) {
    if (size + record.length > MESSAGE_BYTES && packed.length > 1) {
      yield message();
      packed = [];
      size = 0;
    }
    packed.push(record);
    size += record.length;
  }
  yield message();
}
