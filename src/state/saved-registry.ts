import type { Registry } from "../registry/registry.js";
import { reuseUnchanged } from "../registry/reuse.js";
import type { StateFolder } from "./folder.js";
import {
  type RegistryRow,
  type RegistrySnapshot,
  readVersion1Rows,
  registryRows,
  replayRegistryRows,
  type Version1Rows,
} from "./registry-rows.js";
import { SaveQueue } from "./save-queue.js";

const FILE = "registry";

/** What the saved registry needs to know about the built-in server's file in the same folder. */
interface SavedZone {
  readonly error: string | undefined;
  isTorn(): Promise<boolean>;
  onFailureOrRecovery(listener: () => Promise<void>): void;
}

export interface RecoveredRegistry<Progress> extends RegistrySnapshot<Progress> {
  /** Whether the last daemon may have known more: the folder cannot be written, or a save was cut short. */
  readonly mayBeStale: boolean;
}

function isSame<Progress>(a: RegistrySnapshot<Progress>, b: RegistrySnapshot<Progress>): boolean {
  return a.registry === b.registry && JSON.stringify(a.progress) === JSON.stringify(b.progress);
}

/**
 * The last valid registry, which lets a daemon start on an invalid file, and the daemon's `Progress`, which
 * is any small JSON value.
 *
 * State that missed a save may hold a revoked key, and only a valid file can tell. So whenever this or the
 * saved zone cannot be written, the saved registry is removed until both can be written again.
 */
export class SavedRegistry<Progress> {
  readonly #folder: StateFolder;
  readonly #zone: SavedZone | undefined;
  readonly #queue: SaveQueue;
  #latest: RegistrySnapshot<Progress> | undefined;
  /** What the file holds, if that is known. */
  #saved: RegistrySnapshot<Progress> | undefined;

  /** `zone` is the saved zone in the same folder, for a daemon that has one. */
  constructor(folder: StateFolder, zone?: SavedZone) {
    this.#folder = folder;
    this.#zone = zone;
    this.#queue = new SaveQueue(FILE, () => this.#write(), folder.log);
    zone?.onFailureOrRecovery(() => this.#queue.request());
  }

  /** Why the last save of the registry, or else of the zone, failed. It is undefined while both are saved. */
  get error(): string | undefined {
    return this.#zone?.error ?? this.#queue.error;
  }

  /**
   * Call it with the folder locked, and before any save. Regions and capabilities that equal those of `loaded`
   * are given as its very objects, so that a restart compares and saves only what has changed.
   */
  async read(loaded?: Registry): Promise<RecoveredRegistry<Progress> | undefined> {
    const file = await this.#folder.readFile(FILE);
    if (!file) return undefined;
    const stored =
      file.version === 1
        ? readVersion1Rows(file.rows as Version1Rows)
        : replayRegistryRows(file.rows as RegistryRow<Progress>[]);
    if (!stored) return undefined;
    const regions = reuseUnchanged(stored.registry.regions, loaded?.regions ?? []);
    const snapshot = { ...stored, registry: { ...stored.registry, regions } };
    const mayBeStale = file.isTorn || (await this.#zone?.isTorn()) || !(await this.#folder.isWritable());
    if (!mayBeStale) this.#latest = this.#saved = snapshot;
    return { ...snapshot, mayBeStale };
  }

  /**
   * Appends the regions and capabilities that are not the very objects of the last save. It resolves when
   * this call or a later one has been written or has failed, and never rejects. A failure is retried.
   */
  save(registry: Registry, progress: Progress): Promise<void> {
    this.#latest = { registry, progress };
    return this.#queue.request();
  }

  /** Finishes the saves that are under way. Close the saved zone first. */
  close(): Promise<void> {
    return this.#queue.close();
  }

  async #write(): Promise<void> {
    const [latest, saved] = [this.#latest, this.#saved];
    if (this.#zone?.error !== undefined) {
      await this.#discard();
      // Nothing was written, so an earlier failure of this file still stands.
      if (this.#queue.error !== undefined) throw new Error(this.#queue.error);
      return;
    }
    if (!latest || (saved && isSame(latest, saved) && !(await this.#folder.isLost(FILE)))) return;
    try {
      if (!saved) await this.#folder.write(FILE, registryRows(latest));
      else {
        await this.#folder.append(FILE, [...registryRows(latest, saved.registry.regions)], () =>
          registryRows(latest),
        );
      }
      this.#saved = latest;
    } catch (error) {
      await this.#discard();
      throw error;
    }
  }

  #discard(): Promise<void> {
    this.#saved = undefined;
    return this.#folder.discard(FILE);
  }
}
