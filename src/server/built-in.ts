import { setTimeout as sleep } from "node:timers/promises";
import { isLater } from "../dns/serial.js";
import type { Change, Limits, Listing, Provider, TxtRecord } from "../provider.js";
import { deltaOf } from "./journal.js";
import type { Peer } from "./responder.js";
import { nextSerial, serialAfterCrash } from "./serial.js";
import type { ZoneUpdate } from "./server.js";
import { TableCompiler } from "./table-compiler.js";
import {
  type RecoveredZone,
  type TxtSets,
  type Zone,
  type ZoneHead,
  type ZoneSettings,
  type ZoneStore,
  zoneSettings,
} from "./zone.js";

/**
 * The list of regions at the apex must fit one TCP message, with the records' headers and a TSIG. No region
 * waits for room there: once the state folder is lost every region is new, and the zone would be empty.
 * Batches are small so that a revocation can get in between those of a long signing.
 */
export const BUILT_IN_LIMITS: Limits = {
  unit: "record",
  setCharacters: 62_000,
  partialApex: true,
  batchRecords: 2000,
};

/**
 * A version is served before it is saved. The pass then pauses for the save, since its own work would delay
 * the write and so widen the window for a crash. A slow disk holds it up for no longer than this.
 */
const MAX_SAVE_WAIT_MS = 100;

export interface BuiltInOptions {
  readonly clock: () => number;
  readonly store?: ZoneStore;
  /** Resolves once queries are answered from the update. */
  readonly publish?: (update: ZoneUpdate, head: ZoneHead) => Promise<void>;
}

const sameJson = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b);

function applyChanges(
  sets: Map<string, readonly TxtRecord[]>,
  changes: TxtSets,
): Map<string, readonly TxtRecord[]> {
  for (const [name, records] of changes) {
    if (records.length > 0) sets.set(name, records);
    else sets.delete(name);
  }
  return sets;
}

/**
 * The built-in server as a provider. While it is serving, each batch becomes a new version of the zone at
 * once, at a cost that follows the batch and not the zone. A failure to save is the store's to report.
 */
export class BuiltIn implements Provider {
  readonly limits = BUILT_IN_LIMITS;
  readonly #options: BuiltInOptions;
  readonly #compiler = new TableCompiler();
  /** The records as of the last `read`. Changes since then lie on top, so that the listing stays as it was. */
  readonly #listed: Map<string, readonly TxtRecord[]>;
  readonly #sinceListed = new Map<string, readonly TxtRecord[]>();
  /** Applied changes that are not yet part of a version. */
  #pending: Change[] = [];
  /** The latest version, from this run or an earlier one. */
  #head: ZoneHead | undefined;
  /** The latest serial that anyone may have seen. */
  #highestSerial: number | undefined;
  #settings: ZoneSettings;
  #peers: readonly Peer[] = [];
  /** What the server was last given. It is undefined until the server starts. */
  #served: { readonly head: ZoneHead; readonly peers: readonly Peer[] } | undefined;

  constructor(settings: ZoneSettings, saved: RecoveredZone | undefined, options: BuiltInOptions) {
    this.#options = options;
    this.#settings = zoneSettings(settings);
    this.#listed = new Map(saved?.sets);
    this.#head = saved && { settings: zoneSettings(saved.settings), serial: saved.serial };
    this.#highestSerial = saved?.mayBeBehind
      ? serialAfterCrash(saved.serial, options.clock())
      : saved?.serial;
  }

  /** Whether there is a zone, saved or served. Without one, `finish` publishes whatever has been applied. */
  get hasZone(): boolean {
    return this.#head !== undefined;
  }

  /** The serial being served, once there is one. */
  get serial(): number | undefined {
    return this.#served?.head.serial;
  }

  /** A copy of the whole zone, if there is one. */
  zone(): Zone | undefined {
    return this.#head && this.#wholeZone(this.#head);
  }

  /** Takes effect with the next pass. */
  configure(settings: ZoneSettings, peers: readonly Peer[]): void {
    this.#settings = zoneSettings(settings);
    this.#peers = peers;
  }

  /**
   * A secondary ignores a zone whose serial is not later than its own, as happens after the loss of the state
   * folder. Returns true if this serial is ahead of ours. The next pass then publishes a later one.
   */
  noteSecondarySerial(serial: number): boolean {
    const isAhead = this.#highestSerial === undefined || isLater(serial, this.#highestSerial);
    if (isAhead) this.#highestSerial = serial;
    return isAhead;
  }

  /** The listing stays as it is until the next `read`. */
  async read(): Promise<Listing> {
    applyChanges(this.#listed, this.#sinceListed);
    this.#sinceListed.clear();
    return { sets: this.#listed };
  }

  /**
   * A first zone appears whole, at `finish`. A saved zone may hold keys that were revoked or replaced while no
   * daemon ran. A pass sends its withdrawals first and its replaced keys next, so the saved zone is safe to serve
   * from the first batch that withdraws nothing, and need not wait for a long signing to end.
   */
  async apply(batch: readonly Change[]): Promise<void> {
    for (const change of batch) {
      this.#sinceListed.set(change.name, change.after);
      if (this.hasZone) this.#pending.push(change);
    }
    if (this.#served || (this.hasZone && batch.every(({ after }) => after.length > 0))) await this.#commit();
  }

  async finish(): Promise<void> {
    await this.#commit();
    // Compiling now, while nothing waits, spares a later withdrawal from finding the table full.
    if (this.#served && this.#compiler.isNearlyFull) await this.#publish(this.#served.head, undefined);
  }

  /** Makes a new version if anything has changed, and gives the server what it lacks. */
  async #commit(): Promise<void> {
    const last = this.#head;
    const changes = this.#pending;
    this.#pending = [];
    const hasSameSettings = sameJson(last?.settings, this.#settings);
    if (last && hasSameSettings && changes.length === 0 && last.serial === this.#highestSerial) {
      if (this.#served?.head !== last) await this.#publish(last, undefined);
      else if (!sameJson(this.#served.peers, this.#peers)) await this.#publish(last, []);
      // The state folder may have been deleted or replaced since this version was saved.
      void this.#save(last, []);
      return;
    }

    const head = { settings: this.#settings, serial: nextSerial(this.#highestSerial, this.#options.clock()) };
    this.#head = head;
    this.#highestSerial = head.serial;
    const saving = this.#save(head, changes);
    await this.#publish(head, hasSameSettings && this.#served?.head === last ? changes : undefined);
    if (saving) await Promise.race([saving, sleep(MAX_SAVE_WAIT_MS, undefined, { ref: false })]);
  }

  #save(head: ZoneHead, changes: readonly Change[]): Promise<void> | undefined {
    const sets = new Map(changes.map(({ name, after }) => [name, after]));
    return this.#options.store?.save(head, sets, () => this.zone() ?? this.#wholeZone(head));
  }

  /** `changes` are all that differs from the served version. Without them, the zone is compiled whole. */
  async #publish(head: ZoneHead, changes: readonly Change[] | undefined): Promise<void> {
    const { publish } = this.#options;
    const peers = this.#peers;
    if (publish) {
      const before = new Map(changes?.map(({ name, before }) => [name, before]));
      const patch = changes && this.#compiler.patch(head, before, (name) => this.#recordsAt(name));
      const content = patch ? { patch } : { table: await this.#compiler.compile(this.#wholeZone(head)) };
      const delta = changes && this.#served && deltaOf(this.#served.head.serial, head.serial, changes);
      await publish({ ...content, delta, peers }, head);
    }
    this.#served = { head, peers };
  }

  #recordsAt(name: string): readonly TxtRecord[] {
    return this.#sinceListed.get(name) ?? this.#listed.get(name) ?? [];
  }

  #wholeZone(head: ZoneHead): Zone {
    return { ...head, sets: applyChanges(new Map(this.#listed), this.#sinceListed) };
  }
}
