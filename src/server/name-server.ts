import { parseTsigKey } from "../dns/tsig-key.js";
import { causeOf } from "../error.js";
import { type Address, formatAddress, isLoopback } from "../input/address.js";
import type { Log } from "../log.js";
import { askForCopy, asPrimary } from "./ask-secondary.js";
import { BuiltIn } from "./built-in.js";
import type { QueryCount } from "./counters.js";
import { checkCanListen } from "./listen.js";
import { Notifier } from "./notify.js";
import type { RateLimit } from "./rate-limit.js";
import type { Peer } from "./responder.js";
import { type SecondaryStatus, SecondaryWatch } from "./secondary-watch.js";
import { ServerThread } from "./thread.js";
import type { RecoveredZone, ZoneSettings, ZoneStore } from "./zone.js";

/** What the command line says about the server. */
export interface NameServerSettings {
  readonly addresses: readonly Address[];
  readonly rateLimit: RateLimit;
}

export interface NameServerOptions extends NameServerSettings {
  readonly store: ZoneStore;
  readonly saved: RecoveredZone | undefined;
  /** The environment, which holds the TSIG keys. */
  readonly env: Readonly<Record<string, string | undefined>>;
  readonly log: Log;
  /** Asks for a pass. */
  readonly wake: () => void;
}

interface SecondarySettings {
  readonly address: Address;
  readonly tsigEnv: string | undefined;
}

/** What the registry file says about the server. A `Registry` fits. */
export interface ZoneConfiguration extends ZoneSettings {
  readonly secondaries: readonly SecondarySettings[];
}

/** What only the built-in server knows, for /status and /metrics. */
export interface DnsStatus {
  readonly serial: number | undefined;
  readonly queries: readonly QueryCount[];
  readonly secondaries: readonly SecondaryStatus[];
}

function peerOf({ address, tsigEnv }: SecondarySettings, { env }: Pick<NameServerOptions, "env">): Peer {
  return { address, key: tsigEnv === undefined ? undefined : parseTsigKey(env[tsigEnv], tsigEnv) };
}

/** The built-in server as `serve` runs it: its provider, its answering thread and its secondaries. */
export class NameServer {
  readonly provider: BuiltIn;
  readonly #options: Omit<NameServerOptions, "saved">;
  readonly #thread: ServerThread;
  readonly #notifier: Notifier;
  /** By address. */
  readonly #watches = new Map<string, SecondaryWatch>();
  #zoneName: string;

  /** The port opens later, when the provider first has a zone to serve. */
  static async open(configuration: ZoneConfiguration, options: NameServerOptions): Promise<NameServer> {
    const { addresses, log } = options;
    const peers = configuration.secondaries.map((secondary) => peerOf(secondary, options));
    // A taken port is better known now than after minutes of signing.
    await checkCanListen(addresses);
    if (configuration.nameservers.length === 0 && !addresses.every(({ host }) => isLoopback(host))) {
      log.warn(
        {},
        "the file lists no nameservers, so the zone names localhost; list them before delegating to this server",
      );
    }
    const server = new NameServer(configuration, options);
    await server.#configure(configuration, peers);
    return server;
  }

  private constructor(settings: ZoneSettings, { saved, ...options }: NameServerOptions) {
    const { addresses, rateLimit, store, log } = options;
    const thread = new ServerThread(addresses, rateLimit, log);
    const notifier = new Notifier(addresses, log);
    this.#options = options;
    this.#thread = thread;
    this.#notifier = notifier;
    this.#zoneName = settings.name;
    this.provider = new BuiltIn(settings, saved, {
      clock: Date.now,
      store,
      publish: async (update, head) => {
        await thread.publish(update);
        notifier.notify(head, update.peers);
      },
    });
  }

  /** Rejects if the server cannot go on. */
  get failure(): Promise<never> {
    return this.#thread.failure;
  }

  /** A secondary whose key is missing is left out, so that it cannot hold up the rest of an edit. */
  configure(configuration: ZoneConfiguration): void {
    const peers = configuration.secondaries.flatMap((secondary) => {
      try {
        return peerOf(secondary, this.#options);
      } catch (error) {
        const address = formatAddress(secondary.address);
        this.#options.log.error({}, `secondary ${address} is left out until a restart: ${causeOf(error)}`);
        return [];
      }
    });
    void this.#configure(configuration, peers);
  }

  status(): DnsStatus {
    return {
      serial: this.provider.serial,
      queries: this.#thread.counters.read(),
      secondaries: Array.from(this.#watches.values(), ({ status }) => status),
    };
  }

  close(): Promise<void> {
    this.#notifier.close();
    for (const watch of this.#watches.values()) watch.close();
    return this.#thread.close();
  }

  /** Resolves once each new secondary has been asked for its serial. */
  async #configure(configuration: ZoneConfiguration, peers: readonly Peer[]): Promise<void> {
    this.provider.configure(configuration, peers);
    this.#zoneName = configuration.name;
    // A secondary that is left out is the likeliest to fall behind, so it is watched too, without a key.
    const everyone = [
      ...configuration.secondaries.map(({ address }) => ({ address, key: undefined })),
      ...peers,
    ];
    const listed = new Map(everyone.map((peer) => [formatAddress(peer.address), peer]));
    for (const [address, watch] of this.#watches) {
      if (listed.has(address)) continue;
      watch.close();
      this.#watches.delete(address);
    }
    await Promise.all(Array.from(listed, ([address, peer]) => this.#watch(address, peer)));
  }

  async #watch(address: string, peer: Peer): Promise<void> {
    const known = this.#watches.get(address);
    if (known) {
      known.peer = peer;
      return;
    }
    const { addresses, log, wake } = this.#options;
    const watch = new SecondaryWatch(peer, {
      ask: (asked, signal) => askForCopy(this.#zoneName, asked.address, asPrimary(addresses, asked, signal)),
      ourSerial: () => this.provider.serial,
      onFirstSerial: (serial) => {
        if (this.provider.noteSecondarySerial(serial)) wake();
      },
      log,
    });
    this.#watches.set(address, watch);
    await watch.poll();
  }
}
