import { BuiltIn } from "../../dns/built-in.js";
import { closeListeners, listen } from "../../dns/listen.js";
import { Notifier } from "../../dns/notify.js";
import type { RateLimit } from "../../dns/rate-limit.js";
import type { Peer } from "../../dns/responder.js";
import { ServerThread } from "../../dns/thread.js";
import { parseTsigKey } from "../../dns/wire/tsig-key.js";
import type { Zone } from "../../dns/zone.js";
import { causeOf } from "../../error.js";
import type { DnsStatus } from "../../http/status.js";
import { type Address, formatAddress, isLoopback } from "../../input/address.js";
import type { Log } from "../../log.js";
import type { TargetSpec } from "../../reconcile/daemon.js";
import { VerifiedRecordCache } from "../../reconcile/verified-cache.js";
import { BUILT_IN } from "../../registry/read-targets.js";
import type { Registry, Secondary } from "../../registry/registry.js";
import type { StateFolder } from "../../state/folder.js";
import type { Store } from "../../state/store.js";

export interface NameServerSettings {
  readonly addresses: readonly Address[];
  readonly rateLimit: RateLimit;
}

export interface Surroundings {
  readonly state: StateFolder;
  readonly store: Store;
  readonly log: Log;
  /** Asks for a pass. */
  readonly wake: () => void;
}

function peerOf({ address, tsigEnv }: Secondary): Peer {
  return { address, key: tsigEnv === undefined ? undefined : parseTsigKey(process.env[tsigEnv], tsigEnv) };
}

/** The built-in server as `serve` runs it: its thread, its provider, its saved zone and its secondaries. */
export class NameServer {
  readonly target: TargetSpec;
  /** Whether there was a saved zone to start from. */
  readonly resumed: boolean;
  readonly #thread: ServerThread;
  readonly #notifier: Notifier;
  readonly #provider: BuiltIn;
  readonly #log: Log;
  readonly #wake: () => void;

  static async open(
    registry: Registry,
    settings: NameServerSettings,
    surroundings: Surroundings,
  ): Promise<NameServer> {
    const { store, log } = surroundings;
    const peers = registry.secondaries.map(peerOf);
    // A taken port is better known now than after minutes of signing.
    await closeListeners(await listen(settings.addresses));
    if (registry.nameservers.length === 0 && !settings.addresses.every(({ host }) => isLoopback(host))) {
      log.warn(
        {},
        "the file lists no nameservers, so the zone names localhost; list them before delegating to this server",
      );
    }
    const server = new NameServer(registry, await store.readZone(registry.name), settings, surroundings);
    await server.#survey(registry.name, peers);
    return server;
  }

  private constructor(
    registry: Registry,
    saved: Zone | undefined,
    { addresses, rateLimit }: NameServerSettings,
    { state, store, log, wake }: Surroundings,
  ) {
    this.resumed = saved !== undefined;
    this.#log = log;
    this.#wake = wake;
    this.#thread = new ServerThread(addresses, rateLimit, log);
    this.#notifier = new Notifier(addresses, log);
    const provider = new BuiltIn(registry, saved, {
      clock: Date.now,
      save: (zone) => store.saveZone(zone),
      publish: async (edition, zone) => {
        await this.#thread.publish(edition);
        this.#notifier.notify(zone, edition.peers);
      },
    });
    this.#provider = provider;
    this.target = {
      name: BUILT_IN,
      definition: "",
      open: () => ({ name: BUILT_IN, provider, cache: new VerifiedRecordCache(BUILT_IN, state) }),
    };
  }

  /** Rejects if the server cannot go on. */
  get failure(): Promise<never> {
    return this.#thread.failure;
  }

  /** A secondary whose key is missing is left out, so that it cannot hold up the rest of an edit. */
  configure(registry: Registry): void {
    const peers = registry.secondaries.flatMap((secondary) => {
      try {
        return peerOf(secondary);
      } catch (error) {
        this.#log.error(
          {},
          `secondary ${formatAddress(secondary.address)} is left out until a restart: ${causeOf(error)}`,
        );
        return [];
      }
    });
    this.#provider.configure(registry, peers);
    void this.#survey(registry.name, peers);
  }

  status(): DnsStatus {
    return { serial: this.#provider.serial, queries: this.#thread.counters.read() };
  }

  close(): Promise<void> {
    this.#notifier.close();
    return this.#thread.close();
  }

  #survey(name: string, peers: readonly Peer[]): Promise<void> {
    return this.#notifier.survey(name, peers, (serial) => {
      if (this.#provider.outrun(serial)) this.#wake();
    });
  }
}
