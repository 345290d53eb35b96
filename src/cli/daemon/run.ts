import { NameServer, type NameServerSettings } from "../../dns/name-server.js";
import { causeOf, RegionError } from "../../error.js";
import { Follower, type Reading } from "../../input/follow.js";
import type { Log } from "../../log.js";
import { Daemon, type TargetSpec } from "../../reconcile/daemon.js";
import type { Goal } from "../../reconcile/loop.js";
import { VerifiedRecordCache } from "../../reconcile/verified-cache.js";
import { type Loaded, loadRegistry } from "../../registry/load.js";
import { BUILT_IN } from "../../registry/read-targets.js";
import type { Signer } from "../../signing/signer.js";
import { StateFolder } from "../../state/folder.js";
import { SavedRegistry } from "../../state/saved-registry.js";
import { SavedZone } from "../../state/saved-zone.js";
import { createLog } from "../log.js";
import { statePath } from "../options.js";
import { showProgress } from "../progress.js";
import { stopSignal, untilAborted } from "../signals.js";
import { findSigningKey } from "../signing-key.js";
import { chooseTargets, openTarget } from "../targets.js";
import { developmentKey } from "./development-key.js";
import { Goals } from "./goals.js";
import { keepHeapSmall } from "./heap.js";
import { checkHttpOptions, serveHttp } from "./http.js";
import type { DaemonOptions } from "./options.js";

/** What a daemon does: answer DNS itself, keep the file's targets in step, or both. */
export interface Duties {
  readonly dns: NameServerSettings | undefined;
  readonly sync: boolean;
}

type FileReading = Reading<Loaded & { readonly key: Signer | undefined }>;

/** One run of `serve` or `sync`. */
class Run {
  readonly #options: DaemonOptions;
  readonly #duties: Duties;
  readonly #log: Log = createLog();
  readonly #state: StateFolder;
  readonly #savedZone: SavedZone;
  readonly #savedRegistry: SavedRegistry<null>;
  readonly #goals: Goals;
  readonly #daemon: Daemon;
  readonly #follower: Follower<Loaded & { key: Signer | undefined }>;
  readonly #cleanUps: Array<() => unknown> = [];
  #nameServer: NameServer | undefined;
  /** Readings wait here until the daemon is running. */
  #waiting: FileReading[] | undefined = [];
  #warnings: readonly string[] = [];

  constructor(options: DaemonOptions, duties: Duties) {
    const log = this.#log;
    this.#options = options;
    this.#duties = duties;
    this.#state = new StateFolder(statePath(options), log);
    this.#savedZone = new SavedZone(this.#state);
    this.#savedRegistry = new SavedRegistry(this.#state, this.#savedZone);
    this.#goals = new Goals(options, {
      sync: duties.sync,
      developmentKey: duties.dns && (() => developmentKey(this.#state.path, log)),
    });
    this.#daemon = new Daemon({
      intervalMs: options.interval * 1000,
      force: options.force ?? false,
      log,
      clock: Date.now,
      onProgress: showProgress,
      onIdle: () => this.#saveLastGood(),
    });
    this.#follower = new Follower(
      (touch) => {
        const loaded = loadRegistry(options.file, touch);
        return { ...loaded, key: findSigningKey(options, loaded.registry, touch) };
      },
      (reading) => (this.#waiting ? this.#waiting.push(reading) : this.#onReading(reading)),
    );
  }

  async run(stop: AbortSignal): Promise<void> {
    process.on("SIGHUP", () => this.#follower.reload());
    try {
      await this.#start();
      await Promise.race([untilAborted(stop), ...(this.#nameServer ? [this.#nameServer.failure] : [])]);
      this.#log.info({}, "stopping");
    } finally {
      this.#follower.close();
      await this.#daemon.stop();
      await this.#saveLastGood();
      await this.#savedZone.close();
      await this.#savedRegistry.close();
      for (const cleanUp of this.#cleanUps.toReversed()) await cleanUp();
    }
  }

  async #start(): Promise<void> {
    const { dns } = this.#duties;
    await this.#follower.start();
    const first = this.#waiting?.[0];
    // A wrong key is the operator's slip of this very moment; an invalid file may be anyone's, of any age.
    const invalid = first?.error instanceof RegionError && first.error.code === "invalid_file";
    const lastGood = dns && invalid ? (await this.#savedRegistry.read())?.registry : undefined;
    const registry = first?.error ? lastGood : first?.value.registry;
    if (!first || !registry) throw first?.error;
    if (!dns) chooseTargets(this.#options.file, registry);

    this.#cleanUps.push(await this.#state.lock());
    const goal = first.error
      ? this.#goals.fromLastGood(registry)
      : this.#goals.from(registry, first.value.key, "all");
    if (dns) {
      const server = await NameServer.open(registry, {
        ...dns,
        store: this.#savedZone,
        saved: await this.#savedZone.open(registry.name),
        env: process.env,
        log: this.#log,
        wake: () => this.#daemon.wake(),
      });
      this.#nameServer = server;
      this.#cleanUps.push(() => server.close());
      if (first.error && !server.provider.hasZone) throw first.error;
    }
    await this.#serveHttp();
    if (!first.error) {
      this.#accept(goal, first.value.warnings);
      await this.#saveLastGood();
    } else {
      this.#daemon.reject(first.error.message);
      this.#adopt(goal);
    }
    const later = this.#waiting?.slice(1) ?? [];
    this.#waiting = undefined;
    for (const reading of later) this.#onReading(reading);
  }

  async #serveHttp(): Promise<void> {
    if (!this.#options.http) return;
    const { daemonRoutes } = await import("../../http/app.js");
    const routes = daemonRoutes(this.#daemon, () => this.#nameServer?.status(), Date.now);
    const listener = await serveHttp(this.#options.http, this.#options, routes, this.#log);
    this.#cleanUps.push(() => listener.close());
  }

  #onReading(reading: FileReading): void {
    try {
      if (reading.error) throw reading.error;
      const { registry, key, warnings } = reading.value;
      if (!this.#duties.dns) chooseTargets(this.#options.file, registry);
      this.#accept(this.#goals.from(registry, key, "all"), warnings);
    } catch (error) {
      this.#daemon.reject(causeOf(error));
    }
  }

  #accept(goal: Goal, warnings: readonly string[]): void {
    for (const warning of warnings) if (!this.#warnings.includes(warning)) this.#log.warn({}, warning);
    this.#warnings = warnings;
    this.#adopt(goal);
  }

  #adopt(goal: Goal): void {
    const { registry } = goal;
    const outside = (this.#duties.sync ? registry.targets : []).map(
      (target): TargetSpec => ({
        name: target.name,
        definition: JSON.stringify(target),
        open: () => openTarget(target, registry.name, this.#state),
      }),
    );
    this.#nameServer?.configure(registry);
    const provider = this.#nameServer?.provider;
    const cache = new VerifiedRecordCache(BUILT_IN, this.#state);
    const builtIn = provider && {
      name: BUILT_IN,
      definition: "",
      open: () => ({ name: BUILT_IN, provider, cache }),
    };
    this.#daemon.adopt(goal, builtIn ? [builtIn, ...outside] : outside);
  }

  /** After the pass, so that it delays no answer. */
  async #saveLastGood(): Promise<void> {
    const { goal } = this.#daemon;
    if (goal && this.#nameServer) await this.#savedRegistry.save(goal.registry, null);
  }
}

/** Runs until SIGTERM or SIGINT. */
export function runDaemon(options: DaemonOptions, duties: Duties): Promise<void> {
  checkHttpOptions(options);
  keepHeapSmall();
  return new Run(options, duties).run(stopSignal());
}
