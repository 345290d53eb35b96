import { TYPE } from "../dns/codes.js";
import { encodeName } from "../dns/name.js";
import { FIXED_BYTES, SOA_NUMBERS_BYTES } from "../dns/record.js";
import {
  hashName,
  hashNode,
  lower,
  OWNER_BYTES,
  RETIRED_BYTES,
  SET_HEADER_BYTES,
  type TableData,
  type TablePatch,
} from "./table-format.js";

/** Encoded records, ready to follow a question. */
export interface RecordSet {
  readonly count: number;
  readonly records: Buffer;
  readonly glueCount: number;
  readonly glue: Buffer | undefined;
}

/** The answering thread's side of a compiled zone. table-format.ts describes the bytes. */
export class Table {
  readonly name: string;
  /** The zone's name on the wire. */
  readonly apex: Buffer;
  readonly #nodes: Buffer;
  readonly #slots: Uint32Array;
  #length: number;
  #patches = 0;
  #soa: Buffer;

  constructor({ name, nodes, length, slots }: TableData) {
    this.name = name;
    this.apex = encodeName(name);
    this.#nodes = Buffer.from(nodes.buffer, nodes.byteOffset, nodes.length);
    this.#length = length;
    this.#slots = slots;
    this.#soa = this.#findSoa();
  }

  /** The SOA record without its owner. A patch changes these bytes, so copy them at once. */
  get soa(): Buffer {
    return this.#soa;
  }

  get serial(): number {
    return this.#soa.readUInt32BE(this.#soa.length - SOA_NUMBERS_BYTES);
  }

  /** The node of the uncompressed name at `bytes[start…end]`, in any letter case, or 0. */
  find(bytes: Buffer, start: number, end: number): number {
    return this.#slots[this.#slotOf(bytes, start, end)] ?? 0;
  }

  /** Whether that name is the zone's or lies below it. */
  contains(bytes: Buffer, start: number, end: number): boolean {
    let at = start;
    while (end - at > this.apex.length) at += (bytes[at] ?? 0) + 1;
    return end - at === this.apex.length && sameName(this.apex, 0, bytes, at, end);
  }

  /** A node's records of one type. ANY gets its first set only, which at the apex is the SOA (RFC 8482 §4.1). */
  recordSet(node: number, type: number): RecordSet | undefined {
    let set = this.#firstSet(node);
    for (let left = this.#nodes.readUInt8(set - 1); left > 0; left--, set = this.#nextSet(set)) {
      if (type === TYPE.ANY || type === this.#nodes.readUInt16BE(set)) return this.#readSet(set);
    }
    return undefined;
  }

  /** Every record but the SOA, each whole, for a transfer. Patches after this call do not show. */
  records(): Iterable<Buffer> {
    return this.#recordsAsOf(this.#patches, this.#length);
  }

  applyPatch({ serial, nodes, removed }: TablePatch): void {
    this.#patches++;
    for (const name of removed.map(encodeName)) this.#remove(this.#slotOf(name, 0, name.length));

    const start = this.#length;
    this.#nodes.set(nodes, start);
    this.#length += nodes.length;
    for (let node = start + RETIRED_BYTES; node < this.#length; node = this.#nextNode(node)) {
      const slot = this.#slotOf(this.#nodes, node + 1, this.#firstSet(node) - 1);
      this.#retire(slot);
      this.#slots[slot] = node;
    }
    this.#soa = this.#findSoa();
    this.#soa.writeUInt32BE(serial, this.#soa.length - SOA_NUMBERS_BYTES);
  }

  /** The slot that holds a name, or else the empty one where it would go. */
  #slotOf(bytes: Buffer, start: number, end: number): number {
    const mask = this.#slots.length - 1;
    for (let slot = hashName(bytes, start, end) & mask; ; slot = (slot + 1) & mask) {
      const node = this.#slots[slot] ?? 0;
      if (node === 0) return slot;
      if (this.#nodes[node] === end - start && sameName(this.#nodes, node + 1, bytes, start, end)) {
        return slot;
      }
    }
  }

  #retire(slot: number): void {
    const node = this.#slots[slot];
    if (node) this.#nodes.writeUInt32BE(this.#patches, node - RETIRED_BYTES);
  }

  /** A search ends at an empty slot, so each later node whose search passes through the gap moves into it. */
  #remove(slot: number): void {
    const slots = this.#slots;
    const mask = slots.length - 1;
    if (slots[slot] === 0) return;
    this.#retire(slot);
    let gap = slot;
    for (let next = (gap + 1) & mask; slots[next] !== 0; next = (next + 1) & mask) {
      const node = slots[next] ?? 0;
      const distanceFromHome = (next - hashNode(this.#nodes, node)) & mask;
      if (distanceFromHome < ((next - gap) & mask)) continue;
      slots[gap] = node;
      gap = next;
    }
    slots[gap] = 0;
  }

  *#recordsAsOf(patches: number, length: number): Generator<Buffer> {
    for (let node = RETIRED_BYTES; node < length; node = this.#nextNode(node)) {
      const retiredBy = this.#nodes.readUInt32BE(node - RETIRED_BYTES);
      if (retiredBy === 0 || retiredBy > patches) yield* this.#recordsOf(node);
    }
  }

  *#recordsOf(node: number): Generator<Buffer> {
    let set = this.#firstSet(node);
    const owner = this.#nodes.subarray(node + 1, set - 1);
    for (let left = this.#nodes.readUInt8(set - 1); left > 0; left--, set = this.#nextSet(set)) {
      if (this.#nodes.readUInt16BE(set) === TYPE.SOA) continue;
      const { records } = this.#readSet(set);
      for (let start = 0; start < records.length; ) {
        const dataStart = start + OWNER_BYTES + FIXED_BYTES;
        const end = dataStart + records.readUInt16BE(dataStart - 2);
        yield Buffer.concat([owner, records.subarray(start + OWNER_BYTES, end)]);
        start = end;
      }
    }
  }

  #findSoa(): Buffer {
    const apex = this.find(this.apex, 0, this.apex.length);
    return this.#readSet(this.#firstSet(apex)).records.subarray(OWNER_BYTES);
  }

  #firstSet(node: number): number {
    return node + this.#nodes.readUInt8(node) + 2;
  }

  #nextSet(set: number): number {
    return set + SET_HEADER_BYTES + this.#nodes.readUInt32BE(set + 4) + this.#nodes.readUInt16BE(set + 10);
  }

  #nextNode(node: number): number {
    let at = this.#firstSet(node);
    for (let left = this.#nodes.readUInt8(at - 1); left > 0; left--) at = this.#nextSet(at);
    return at + RETIRED_BYTES;
  }

  #readSet(set: number): RecordSet {
    const nodes = this.#nodes;
    const end = set + SET_HEADER_BYTES + nodes.readUInt32BE(set + 4);
    const glueCount = nodes.readUInt16BE(set + 8);
    return {
      count: nodes.readUInt16BE(set + 2),
      records: nodes.subarray(set + SET_HEADER_BYTES, end),
      glueCount,
      glue: glueCount > 0 ? nodes.subarray(end, this.#nextSet(set)) : undefined,
    };
  }
}

function sameName(stored: Buffer, from: number, asked: Buffer, start: number, end: number): boolean {
  for (let at = start; at < end; at++) if (stored[from + at - start] !== lower(asked[at])) return false;
  return true;
}
