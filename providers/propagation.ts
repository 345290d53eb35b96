import pMap from "p-map";
import { printable } from "../src/error.js";
import type { Log } from "../src/log.js";
import type { Listing } from "../src/provider.js";
import { decodeEntry } from "../src/records/entry.js";
import { isWithin } from "../src/records/names.js";
import type { NameServer } from "./name-server.js";
import { pause } from "./pause.js";
import type { RecentWrites } from "./recent-writes.js";

const QUERIES_AT_ONCE = 16;
/** Another writer may change the zone during the wait, so it is read again after this many pauses. */
const POLLS_PER_READ = 20;

export interface PropagationOptions {
  readonly read: () => Promise<Listing>;
  readonly writes: RecentWrites;
  readonly revokedNames: Iterable<string>;
  /** The pause between two questions to a server that is behind, in milliseconds. */
  readonly poll: number;
  readonly signal: AbortSignal;
  readonly log: Log | undefined;
}

const isEntry = (text: string): boolean => decodeEntry(text) !== undefined;

/**
 * One wait for a zone's name servers. Their answers are compared with what the target holds, so it does not
 * matter which run wrote that. Only entries and our own writes count, since a wildcard may answer for any name.
 */
export class Propagation {
  readonly #options: PropagationOptions;
  readonly #changedNames: ReadonlySet<string>;
  #listing: Listing;
  #readAt = performance.now();

  /** `listing` was read after the last write. */
  constructor(listing: Listing, options: PropagationOptions) {
    this.#listing = listing;
    this.#options = options;
    this.#changedNames = new Set([...options.revokedNames, ...options.writes.names]);
  }

  get hasEntries(): boolean {
    return this.#namesOfEntries(1).length > 0;
  }

  /** Whether the zone holds an entry that this process wrote. No older copy has one with that signature. */
  get hasNewRecord(): boolean {
    const { writes } = this.#options;
    return writes.names.some((name) =>
      this.#textsAt(name).some((text) => writes.textsAt(name).includes(text) && isEntry(text)),
    );
  }

  /** Waits for all of the servers at once, and logs each one that is still behind when the wait ends. */
  async waitForEach(
    servers: readonly NameServer[],
    wait: (server: NameServer) => Promise<void>,
  ): Promise<void> {
    const waits = servers.map((server) =>
      wait(server).catch((error: unknown) => {
        this.#options.log?.warn(
          {},
          `the name server ${printable(server.name)} was not seen to serve the changes`,
        );
        throw error;
      }),
    );
    await Promise.allSettled(waits);
    await Promise.all(waits);
  }

  /** Waits until the server agrees at every name that is revoked, or that this process wrote. */
  waitForChanges(server: NameServer): Promise<void> {
    return this.#waitForNames(server, [...this.#changedNames]);
  }

  /** Waits until the server agrees on the first entries of the listing. */
  waitForEntries(server: NameServer, limit: number): Promise<void> {
    const others = this.#namesOfEntries(limit).filter((name) => !this.#changedNames.has(name));
    return this.#waitForNames(server, others);
  }

  async pause(): Promise<void> {
    const { poll, signal, read } = this.#options;
    await pause(poll, signal);
    if (performance.now() - this.#readAt < POLLS_PER_READ * poll) return;
    this.#readAt = Infinity;
    this.#listing = await read();
    this.#readAt = performance.now();
  }

  async #waitForNames(server: NameServer, names: readonly string[]): Promise<void> {
    const { signal } = this.#options;
    const waitForName = async (name: string): Promise<void> => {
      while (this.#isServable(name) && !this.#agrees(name, await server.textsAt(name, signal))) {
        await this.pause();
      }
    };
    await pMap(names, waitForName, { concurrency: QUERIES_AT_ONCE, signal });
  }

  #agrees(name: string, served: readonly string[] | undefined): boolean {
    if (!served) return false;
    const held = this.#textsAt(name);
    const written = this.#options.writes.textsAt(name);
    return [...held, ...served]
      .filter((text) => held.includes(text) !== served.includes(text))
      .every((text) => !written.includes(text) && !isEntry(text));
  }

  /** No wait helps a name that a foreign record hides. The pass reports those. */
  #isServable(name: string): boolean {
    const { blocked, delegations = [], dnames = [] } = this.#listing;
    const isBelow = (owner: string): boolean => name !== owner && isWithin(name, owner);
    return !blocked?.has(name) && !delegations.some(isBelow) && !dnames.some(isBelow);
  }

  #namesOfEntries(limit: number): string[] {
    const names: string[] = [];
    for (const name of this.#listing.sets.keys()) {
      if (names.length === limit) break;
      if (this.#textsAt(name).some(isEntry)) names.push(name);
    }
    return names;
  }

  #textsAt(name: string): string[] {
    return this.#listing.sets.get(name)?.map(({ text }) => text) ?? [];
  }
}
