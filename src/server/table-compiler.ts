import { setImmediate as nextTurn } from "node:timers/promises";
import { CLASS, HEADER_BYTES, TYPE } from "../dns/codes.js";
import { POINTER, writeName } from "../dns/name.js";
import { encodeRecord, FIXED_BYTES, txtBytes, writeFixed, writeTxt } from "../dns/record.js";
import type { TxtRecord } from "../provider.js";
import {
  hashNode,
  OWNER_BYTES,
  RETIRED_BYTES,
  SET_HEADER_BYTES,
  type TableData,
  type TablePatch,
} from "./table-format.js";
import { glueRecords, type HeadRecord, headRecords, type TxtSets, type Zone, type ZoneHead } from "./zone.js";

const TO_QUESTION = POINTER | HEADER_BYTES;
/** A compilation lets other work run after this many names, which take some milliseconds. */
const NAMES_PER_TURN = 4096;
/** Room for patches is a quarter of the table, and this much more. Memory is not resident until it is used. */
const SPARE_BYTES = 2 ** 20;
const SPARE_NAMES = 2048;
/** The index starts at most half full. Past this share, the search for a missing name gets long. */
const MAX_SLOT_LOAD = 0.625;

type TxtSet = readonly TxtRecord[];

/** Encodes the nodes of one version of the zone. */
class NodeEncoder {
  /** The SOA, NS and glue records by name, with the apex first. */
  readonly head = new Map<string, HeadRecord[]>();
  readonly #glue: readonly Buffer[];

  constructor(zone: ZoneHead) {
    for (const record of headRecords(zone)) {
      this.head.set(record.name, [...(this.head.get(record.name) ?? []), record]);
    }
    this.#glue = glueRecords(zone.settings).map(encodeRecord);
  }

  /** At least as many bytes as {@link write} takes. */
  size(name: string, txt: TxtSet): number {
    let size = RETIRED_BYTES + name.length + 4 + SET_HEADER_BYTES;
    for (const { text } of txt) size += OWNER_BYTES + FIXED_BYTES + txtBytes(text);
    const head = this.head.get(name);
    if (!head) return size;
    for (const { data } of head) size += SET_HEADER_BYTES + OWNER_BYTES + FIXED_BYTES + data.length;
    return this.#glue.reduce((sum, { length }) => sum + length, size);
  }

  /** Writes a node into zeroed memory, and returns the offset after it. */
  write(nodes: Buffer, start: number, name: string, txt: TxtSet): number {
    const node = start + RETIRED_BYTES;
    const nameEnd = writeName(nodes, node + 1, name);
    const head = this.head.get(name) ?? [];
    const types = head.length > 0 ? [...new Set(head.map(({ type }) => type))] : [];
    nodes[node] = nameEnd - node - 1;
    nodes[nameEnd] = types.length + (txt.length > 0 ? 1 : 0);

    let at = nameEnd + 1;
    for (const type of types) {
      const set = at;
      const records = head.filter((record) => record.type === type);
      at = writeSet(nodes, set, type, records, ({ data }, from) => from + data.copy(nodes, from));
      if (type !== TYPE.NS) continue;
      const glueBytes = Buffer.concat(this.#glue).copy(nodes, at);
      nodes.writeUInt16BE(this.#glue.length, set + 8);
      nodes.writeUInt16BE(glueBytes, set + 10);
      at += glueBytes;
    }
    return txt.length > 0
      ? writeSet(nodes, at, TYPE.TXT, txt, ({ text }, from) => writeTxt(nodes, from, text))
      : at;
  }
}

function writeSet<T extends { readonly ttl: number }>(
  nodes: Buffer,
  set: number,
  type: number,
  records: readonly T[],
  writeData: (record: T, start: number) => number,
): number {
  let at = set + SET_HEADER_BYTES;
  for (const record of records) {
    const fixed = nodes.writeUInt16BE(TO_QUESTION, at);
    at = writeData(record, fixed + FIXED_BYTES);
    writeFixed(nodes, fixed, type, CLASS.IN, record.ttl, at - fixed - FIXED_BYTES);
  }
  nodes.writeUInt16BE(type, set);
  nodes.writeUInt16BE(records.length, set + 2);
  nodes.writeUInt32BE(at - set - SET_HEADER_BYTES, set + 4);
  return at;
}

async function forEachInTurns<T>(items: Iterable<T>, visit: (item: T) => void): Promise<void> {
  let count = 0;
  for (const item of items) {
    visit(item);
    if (++count % NAMES_PER_TURN === 0) await nextTurn();
  }
}

/**
 * Compiles a zone into a table, and later changes into patches for that table. It runs on the main thread,
 * so that the answering thread only has to copy.
 */
export class TableCompiler {
  #apex = "";
  /**
   * For each name, how many names below it have records. A name that is here exists even if it has no
   * records of its own: it is an empty non-terminal, and must not be answered with NXDOMAIN (RFC 8020).
   */
  readonly #ownersBelow = new Map<string, number>();
  #room = { bytes: 0, names: 0 };
  #initialRoom = this.#room;

  /** Whether patches have used most of the table's room, so that it is time to compile again. */
  get isNearlyFull(): boolean {
    return this.#room.bytes < this.#initialRoom.bytes / 4 || this.#room.names < this.#initialRoom.names / 4;
  }

  async compile(zone: Zone): Promise<TableData> {
    const { serial, sets } = zone;
    const encoder = new NodeEncoder(zone);
    this.#apex = zone.settings.name;
    this.#ownersBelow.clear();
    let size = 0;
    for (const name of encoder.head.keys()) this.#countOwner(name, 1);
    await forEachInTurns(sets, ([name, txt]) => {
      this.#countOwner(name, 1);
      size += encoder.size(name, txt);
    });
    const otherNames = [...new Set([...encoder.head.keys(), ...this.#ownersBelow.keys()])];
    for (const name of otherNames) size += encoder.size(name, []);

    const nameCount = sets.size + otherNames.length;
    const nodes = Buffer.alloc(size + Math.ceil(size / 4) + SPARE_BYTES);
    const slots = new Uint32Array(2 ** Math.ceil(Math.log2(2 * (nameCount + SPARE_NAMES))));
    let length = 0;
    const add = (name: string, txt: TxtSet): void => {
      const node = length + RETIRED_BYTES;
      length = encoder.write(nodes, length, name, txt);
      let slot = hashNode(nodes, node) & (slots.length - 1);
      while (slots[slot]) slot = (slot + 1) & (slots.length - 1);
      slots[slot] = node;
    };
    add(this.#apex, sets.get(this.#apex) ?? []);
    await forEachInTurns(otherNames, (name) => {
      if (name !== this.#apex && !sets.has(name)) add(name, []);
    });
    await forEachInTurns(sets, ([name, txt]) => {
      if (name !== this.#apex) add(name, txt);
    });
    this.#room = { bytes: nodes.length - length, names: slots.length * MAX_SLOT_LOAD - nameCount };
    this.#initialRoom = this.#room;
    return { name: this.#apex, serial, nodes, length, slots };
  }

  /**
   * Encodes a change of TXT records. `before` has what each changed name held, and `current` looks a name up
   * in the new version. Returns undefined if the table has no room, and the zone must then be compiled again.
   */
  patch(head: ZoneHead, before: TxtSets, current: (name: string) => TxtSet): TablePatch | undefined {
    const encoder = new NodeEncoder(head);
    const touched = new Set(before.keys());
    for (const [name, old] of before) {
      const difference = Math.sign(current(name).length) - Math.sign(old.length);
      if (difference !== 0) this.#countOwner(name, difference, touched);
    }
    const exists = (name: string): boolean =>
      current(name).length > 0 || this.#ownersBelow.has(name) || encoder.head.has(name);
    const kept = [...touched].filter(exists);
    const size = kept.reduce((sum, name) => sum + encoder.size(name, current(name)), 0);
    this.#room = { bytes: this.#room.bytes - size, names: this.#room.names - kept.length };
    if (this.#room.bytes < 0 || this.#room.names < 0) return undefined;

    const nodes = Buffer.alloc(size);
    const length = kept.reduce((at, name) => encoder.write(nodes, at, name, current(name)), 0);
    return {
      serial: head.serial,
      nodes: nodes.subarray(0, length),
      removed: [...touched].filter((name) => !exists(name)),
    };
  }

  /** Counts a name in (1) or out (-1) at its ancestors. Those that gain their first or lose their last go in `touched`. */
  #countOwner(owner: string, difference: number, touched?: Set<string>): void {
    for (let name = owner; name.length > this.#apex.length; ) {
      name = name.slice(name.indexOf(".") + 1 || name.length);
      const before = this.#ownersBelow.get(name) ?? 0;
      const after = before + difference;
      if (after > 0) this.#ownersBelow.set(name, after);
      else this.#ownersBelow.delete(name);
      if (before === 0 || after === 0) touched?.add(name);
    }
  }
}
