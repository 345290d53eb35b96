import type { Zone, ZoneSettings } from "../dns/zone.js";
import type { TxtRecord } from "../reconcile/provider.js";
import type { Region, Registry } from "../registry/registry.js";
import type { StateFolder } from "./folder.js";

// These rows are a stored format: a change needs a migration.
type ZoneRows = [
  { settings: ZoneSettings; serial: number },
  ...Array<[name: string, records: readonly TxtRecord[]]>,
];
type RegistryRows = [Omit<Registry, "regions">, ...Region[]];

/**
 * What `serve` keeps in the state folder: its zone, and the last good registry, which lets it start on an
 * invalid file. A saved zone that is behind the served one may hold a revoked key, and only a valid file
 * can tell. So no last good registry is kept beside such a zone.
 */
export class Store {
  readonly #state: StateFolder;
  #zoneIsBehind = false;
  #lastGood: Registry | undefined;
  #queue: Promise<void> = Promise.resolve();

  constructor(state: StateFolder) {
    this.#state = state;
  }

  async readZone(name: string): Promise<Zone | undefined> {
    const rows = await this.#state.read<ZoneRows>("zone");
    if (!rows) return undefined;
    const [head, ...sets] = rows;
    if (head.settings.name === name) return { ...head, sets: new Map(sets) };
    await this.#state.setAside("zone", `it holds ${head.settings.name}, and the registry is now ${name}`);
    return undefined;
  }

  async saveZone({ settings, serial, sets }: Zone): Promise<void> {
    try {
      await this.#state.write("zone", [{ settings, serial }, ...sets] satisfies ZoneRows);
      this.#zoneIsBehind = false;
    } catch (error) {
      this.#zoneIsBehind = true;
      await this.#inTurn(() => {
        this.#lastGood = undefined;
        return this.#state.discard("registry");
      });
      throw error;
    }
  }

  async readLastGood(): Promise<Registry | undefined> {
    const rows = await this.#state.read<RegistryRows>("registry");
    if (!rows) return undefined;
    const [settings, ...regions] = rows;
    this.#lastGood = { ...settings, regions };
    return this.#lastGood;
  }

  /** Never fails: if the folder cannot be written, the zone's own save says so. */
  saveLastGood(registry: Registry): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#zoneIsBehind || registry === this.#lastGood) return;
      const { regions, ...settings } = registry;
      await this.#state.write("registry", [settings, ...regions] satisfies RegistryRows);
      this.#lastGood = registry;
    });
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    this.#queue = this.#queue.then(work).catch(() => {});
    return this.#queue;
  }
}
