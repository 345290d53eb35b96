import { printable } from "../error.js";
import type { TxtRecord } from "../provider.js";
import type { StateFile, StateFolder } from "../state/folder.js";
import { SaveQueue } from "../state/save-queue.js";
import type { RecoveredZone, TxtSets, Zone, ZoneHead, ZoneStore } from "./zone.js";

const FILE = "zone";
/** This empty file is there from the start of a server until it has stopped with everything saved. */
const IN_USE_FILE = "zone-in-use";

/**
 * The rows of zone.jsonl. They are a stored format, so a change needs a migration. A later row replaces an
 * earlier one, and a name with no records is gone.
 */
type ZoneRow = ZoneHead | [name: string, records: readonly TxtRecord[]];

const headOf = ({ settings, serial }: ZoneHead): ZoneHead => ({ settings, serial });

function* rowsOf(zone: Zone): Generator<ZoneRow> {
  yield headOf(zone);
  yield* zone.sets;
}

function replay(rows: readonly ZoneRow[]): Zone | undefined {
  const sets = new Map<string, readonly TxtRecord[]>();
  let head: ZoneHead | undefined;
  for (const row of rows) {
    if (!Array.isArray(row)) head = row;
    else if (row[1].length > 0) sets.set(row[0], row[1]);
    else sets.delete(row[0]);
  }
  return head && { ...head, sets };
}

/** The built-in server's zone in the state folder. */
export class SavedZone implements ZoneStore {
  readonly #folder: StateFolder;
  readonly #queue: SaveQueue;
  #reading: Promise<StateFile<ZoneRow[]> | undefined> | undefined;
  #isOpen = false;
  #wasTorn = false;
  /** Whether the zone was opened after an unclean stop, and has not been saved since. */
  #mayBeBehind = false;
  #latest: { readonly head: ZoneHead; readonly wholeZone: () => Zone } | undefined;
  #unsaved = new Map<string, readonly TxtRecord[]>();
  /** The serial in the file, unless a save has failed since. */
  #savedSerial: number | undefined;
  #hadFailed = false;
  #listener: (() => Promise<void>) | undefined;

  constructor(folder: StateFolder) {
    this.#folder = folder;
    this.#queue = new SaveQueue(
      FILE,
      () => this.#write(),
      folder.log,
      () => this.#tellListener(),
    );
  }

  /** Why the last save failed. It is undefined again once the saved zone has caught up. */
  get error(): string | undefined {
    return this.#queue.error;
  }

  /** Reads the zone of this name, if it is the one that was saved. Call it once, with the folder locked. */
  async open(name: string): Promise<RecoveredZone | undefined> {
    const file = await this.#read();
    this.#reading = undefined;
    this.#isOpen = true;
    this.#wasTorn = file?.isTorn ?? false;
    const wasInUse = (await this.#folder.read(IN_USE_FILE)) !== undefined;
    const isWritable = await this.#folder.write(IN_USE_FILE, []).then(
      () => true,
      () => false,
    );
    const zone = file && replay(file.rows);
    if (zone?.settings.name === name) {
      this.#mayBeBehind = this.#wasTorn || wasInUse || !isWritable;
      this.#savedSerial = zone.serial;
      return { ...zone, mayBeBehind: this.#mayBeBehind };
    }
    if (zone) {
      await this.#folder.setAside(FILE, `it holds ${zone.settings.name}, and the registry is now ${name}`);
    }
    return undefined;
  }

  /** Whether the last daemon's last save was cut short. */
  async isTorn(): Promise<boolean> {
    return this.#isOpen ? this.#wasTorn : ((await this.#read())?.isTorn ?? false);
  }

  save(head: ZoneHead, changes: TxtSets, wholeZone: () => Zone): Promise<void> {
    this.#latest = { head: headOf(head), wholeZone };
    for (const [name, records] of changes) this.#unsaved.set(name, records);
    return this.#queue.request();
  }

  /** The listener is called after each save that fails, and after the first one that succeeds again. */
  onFailureOrRecovery(listener: () => Promise<void>): void {
    this.#listener = listener;
  }

  /** Finishes the saves that are under way, and makes up for a lost file. Call it when the zone will change no more. */
  async close(): Promise<void> {
    await this.#queue.close();
    if (this.#isOpen && this.error === undefined && !this.#mayBeBehind) {
      await this.#folder.discard(IN_USE_FILE);
    }
  }

  #read(): Promise<StateFile<ZoneRow[]> | undefined> {
    this.#reading ??= this.#folder.readFile<ZoneRow[]>(FILE);
    return this.#reading;
  }

  async #write(): Promise<void> {
    if (!this.#latest) return;
    if (await this.#folder.isLost(FILE)) {
      const folder = printable(this.#folder.path);
      this.#folder.log.warn({}, `the zone saved in ${folder} was deleted or replaced, so it is saved again`);
      this.#savedSerial = undefined;
    }
    if (await this.#folder.isLost(IN_USE_FILE)) await this.#folder.write(IN_USE_FILE, []);
    const { head, wholeZone } = this.#latest;
    if (head.serial === this.#savedSerial && this.#unsaved.size === 0) return;
    const rows = [...rowsOf({ ...head, sets: this.#unsaved })];
    // These changes need not be kept for a retry: after a failure, the folder writes the whole zone.
    this.#unsaved = new Map();
    this.#savedSerial = undefined;
    await this.#folder.append(FILE, rows, () => rowsOf(wholeZone()));
    if (this.error !== undefined) await this.#folder.write(IN_USE_FILE, []);
    this.#savedSerial = head.serial;
    this.#mayBeBehind = false;
  }

  #tellListener(): Promise<void> | undefined {
    const hadFailed = this.#hadFailed;
    this.#hadFailed = this.error !== undefined;
    return hadFailed || this.#hadFailed ? this.#listener?.() : undefined;
  }
}
