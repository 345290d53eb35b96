// Every answer is encoded when the zone changes, so a query is a look-up and a copy. The table is two flat
// arrays and no objects. It therefore passes to the answering thread in constant time, and gives that
// thread's garbage collector nothing to trace. It is keyed on wire bytes, so a dot inside a label cannot pass
// for the break between two labels.
//
//   node = retired by (4), name length (1), name in lower case, set count (1), sets
//   set  = type (2), record count (2), length (4), glue count (2), glue length (2), records, glue
//
// A node is known by the offset of its name length, so 0 is no node. The first node is the apex. A record's
// owner is a pointer to the question, which also echoes the client's letter case.
//
// A patch appends new nodes and points the index at them. The nodes that it replaces or removes stay where
// they are, marked with the number of that patch, so a zone transfer that began earlier can still read them.

export const RETIRED_BYTES = 4;
export const SET_HEADER_BYTES = 12;
export const OWNER_BYTES = 2;

/** A compiled zone, as it passes between threads. */
export interface TableData {
  readonly name: string;
  readonly serial: number;
  readonly nodes: Uint8Array<ArrayBuffer>;
  /** How many bytes of `nodes` are in use. The rest is room for patches. */
  readonly length: number;
  /** A hash index of nodes, with linear probing. 0 is an empty slot. */
  readonly slots: Uint32Array<ArrayBuffer>;
}

/** The next version of a table. The compiler has checked that it fits. */
export interface TablePatch {
  readonly serial: number;
  /** The nodes of the names that are new or have changed. */
  readonly nodes: Uint8Array<ArrayBuffer>;
  /** The names that no longer exist. */
  readonly removed: readonly string[];
}

/** Puts an ASCII letter in lower case. No label length is as high as "A", so a whole name can go through. */
export const lower = (byte = 0): number => (byte >= 0x41 && byte <= 0x5a ? byte | 0x20 : byte);

/** FNV-1a. Clients choose what is looked up and never what is stored, so they cannot lengthen a chain. */
export function hashName(bytes: Buffer, start: number, end: number): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ lower(bytes[at]), 0x01000193);
  return hash ^ (hash >>> 15);
}

export function hashNode(nodes: Buffer, node: number): number {
  return hashName(nodes, node + 1, node + 1 + nodes.readUInt8(node));
}
