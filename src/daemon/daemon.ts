import type { Log } from "../log.js";
import type { OpenTarget, WritingPass } from "../reconcile/pass.js";
import type { SignedEntry } from "../records/entry.js";
import type { Registry, RegistrySettings, Target } from "../registry/registry.js";
import type { SavedRegistry } from "../state/saved-registry.js";
import { abandonedSecondaries, abandonedTargets } from "./abandoned.js";
import {
  type DesiredState,
  type Update,
  unreadableRegistry,
  wanted,
  withClockAt,
  withEverythingApplied,
  withFiles,
} from "./desired-state.js";
import type { FileReading } from "./file-reader.js";
import { FileReporter } from "./file-status.js";
import { lookUp } from "./lookup.js";
import { type Progress, progressOf, type StartingPoint } from "./recovery.js";
import { RemovalWait } from "./removal-wait.js";
import { nextSigningState, type SigningState, signsAlike } from "./signing-state.js";
import { type DaemonStatus, daemonStatus } from "./status.js";
import { type ManagedTarget, type Notice, TargetWorker } from "./target-worker.js";
import { usablePartOf } from "./usable-part.js";

/** Timers stand still while the clock is set or the machine sleeps, so the clock is read at least this often. */
const TICK_MS = 1000;

type RegistryStore = Pick<SavedRegistry<Progress>, "save" | "error">;

/** What a daemon needs of the built-in name server. */
export interface BuiltInTarget {
  readonly target: ManagedTarget;
  /** Takes up the zone's settings and its secondaries. They take effect with the next pass. */
  configure(settings: RegistrySettings, source: DesiredState["source"]): void;
}

export interface DaemonOptions {
  /** The registry file's path, for messages. */
  readonly file: string;
  readonly intervalMs: number;
  /** Lifts the removal guard for the first file. */
  readonly force: boolean;
  readonly log: Log;
  /** Absent if the file's own targets are not to be written. */
  readonly openTarget: ((target: Target, registryName: string) => OpenTarget) | undefined;
  readonly onProgress?: WritingPass["onProgress"];
}

/**
 * Turns readings of the registry file, and the clock, into a desired state, and has one worker for each
 * target work towards it. It opens no file or socket itself: `startDaemon` does that.
 */
export class Daemon {
  readonly #options: DaemonOptions;
  /** The names of the targets that the last daemon left without some edits. */
  readonly #behindAtStart: ReadonlySet<string>;
  /** Without current state, any target may lack a revocation until it has been compared. */
  readonly #mayLackRevocationsAtStart: boolean;
  readonly #saved: RegistryStore | undefined;
  readonly #builtIn: BuiltInTarget | undefined;
  readonly #file: FileReporter;
  readonly #removalWait = new RemovalWait();
  readonly #stop = new AbortController();
  #desired: DesiredState;
  #signing: SigningState = { keys: [], signer: undefined, error: undefined };
  /** By the definition of their target, so that a target that changes gets a new worker. */
  #workers = new Map<string, TargetWorker>();
  /** State that may be stale is not saved again, as it would then pass for current. */
  #isWorthSaving: boolean;
  #saving: Promise<void> = Promise.resolve();
  #hasStarted = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    options: DaemonOptions,
    start: StartingPoint,
    saved: RegistryStore | undefined,
    builtIn: BuiltInTarget | undefined,
  ) {
    this.#options = options;
    // The saved zone can be a moment behind the saved registry, and no other writer can be ahead of it.
    this.#behindAtStart = new Set([
      ...start.behind,
      ...(start.isCurrent && builtIn ? [builtIn.target.name] : []),
    ]);
    this.#mayLackRevocationsAtStart = !start.isCurrent || start.desired.revocations.size > 0;
    this.#saved = saved;
    this.#builtIn = builtIn;
    this.#file = new FileReporter(options.log);
    this.#desired = start.desired;
    this.#isWorthSaving = start.isCurrent;
  }

  get desired(): DesiredState {
    return this.#desired;
  }

  get workers(): TargetWorker[] {
    return [...this.#workers.values()];
  }

  /** Whether there is a registry to serve over HTTPS. */
  get ready(): boolean {
    return this.#signing.keys.length > 0 && this.workers.some(({ records }) => records);
  }

  /** Takes up a reading of the file. The first one starts the daemon. */
  update(offered: FileReading): void {
    if (this.#stop.signal.aborted) return;
    const [before, signedBefore, now] = [this.#desired, this.#signing, Date.now()];
    const reading = usablePartOf(offered, before.registry, signedBefore, this.#options.file);
    const update = this.#withFiles(reading.registry ?? unreadableRegistry(before.registry), now);
    this.#desired = update.state;
    const { registry, source } = update.state;
    if (reading.key) this.#signing = nextSigningState(signedBefore, registry, reading.key, this.#stop.signal);
    this.#isWorthSaving ||= source === "current-file";

    this.#file.report(reading, source);
    this.#warnOfAbandoned(before.registry, registry);
    this.#builtIn?.configure(registry, source);
    this.#matchWorkersToTargets();
    const changedIds = signsAlike(signedBefore, this.#signing) ? update.changedIds : undefined;
    const takesKeyAway = update.takesKeyAway || (!this.#hasStarted && this.#mayLackRevocationsAtStart);
    this.#notify(
      { ...update, changedIds, takesKeyAway },
      source === "current-file" ? "valid file" : "faulty file",
      now,
    );
    this.#hasStarted = true;
  }

  /** Gives each target a pass, though nothing in the file has changed. */
  wake(): void {
    this.#notify({ state: this.#desired, changedIds: undefined, takesKeyAway: false }, "other", Date.now());
  }

  /** A region's entry and one capability's, for the HTTPS registry. */
  lookUp(region: string, capability: string): readonly SignedEntry[] | undefined {
    const sources = this.workers
      .sort((a, b) => Math.sign(a.state.failures) - Math.sign(b.state.failures))
      .flatMap(({ records, target: { cache } }) => (records ? { records, cache } : []));
    return lookUp(region, capability, wanted(this.#desired), sources, Date.now());
  }

  status(): DaemonStatus {
    return daemonStatus({
      desired: this.#desired,
      file: this.#file.status,
      keyError: this.#signing.error,
      stateError: this.#saved?.error,
      targets: new Map(this.workers.map(({ target, reporter }) => [target.name, reporter.status])),
    });
  }

  async stop(): Promise<void> {
    this.#stop.abort(new Error("stopped"));
    clearTimeout(this.#timer);
    await Promise.all(this.workers.map((worker) => worker.stop()));
  }

  #withFiles(loaded: Registry, now: number): Update {
    // What is gone at the start went while no daemon was watching, and is not being moved.
    const last = this.#hasStarted ? this.#desired.registry : loaded;
    const isWaiting = this.#removalWait.isNeeded(last, loaded, now, performance.now());
    return withFiles(this.#desired, loaded, isWaiting, now);
  }

  #warnOfAbandoned(before: RegistrySettings, after: RegistrySettings): void {
    const { log, openTarget } = this.#options;
    for (const warning of openTarget ? abandonedTargets(before, after) : []) log.warn({}, warning);
    for (const warning of this.#builtIn ? abandonedSecondaries(before, after) : []) log.warn({}, warning);
  }

  #matchWorkersToTargets(): void {
    const { openTarget, intervalMs, force, log, onProgress } = this.#options;
    const { targets, name } = this.#desired.registry;
    const [old, builtIn] = [this.#workers, this.#builtIn];
    const newWorker = (target: ManagedTarget): TargetWorker =>
      new TargetWorker(target, {
        intervalMs,
        log,
        onProgress,
        force: force && !this.#hasStarted,
        hasUnappliedChanges: this.#behindAtStart.has(target.name),
        current: () => ({ desired: this.#desired, signing: this.#signing }),
        untilSaved: (maxMs) => this.#untilSaved(maxMs),
        onIdle: () => this.#onIdle(),
      });

    this.#workers = new Map(
      builtIn && [[builtIn.target.name, old.get(builtIn.target.name) ?? newWorker(builtIn.target)]],
    );
    for (const target of targets) {
      if (!openTarget) break;
      const definition = JSON.stringify(target);
      this.#workers.set(definition, old.get(definition) ?? newWorker(openTarget(target, name)));
    }
    for (const [definition, worker] of old) if (!this.#workers.has(definition)) void worker.stop();
  }

  #notify({ changedIds, takesKeyAway }: Update, cause: Notice["cause"], now: number): void {
    // Each pass first waits for this save, and by then the workers' states below are in it.
    this.#saving = Promise.resolve().then(() => this.#save());
    for (const worker of this.workers) worker.notify({ cause, takesKeyAway, changedIds, now });
    this.#tickIn(0);
  }

  #tickIn(delay: number): void {
    clearTimeout(this.#timer);
    if (!this.#stop.signal.aborted) this.#timer = setTimeout(() => this.#tick(), Math.max(0, delay));
  }

  #tick(): void {
    const now = Date.now();
    const hasWaited = performance.now() >= this.#removalWait.endsAt;
    const update = hasWaited ? this.#withFiles(this.#desired.loaded, now) : withClockAt(this.#desired, now);
    if (update) {
      this.#desired = update.state;
      this.#notify(update, hasWaited ? "valid file" : "other", now);
    }
    const untilRemovals = this.#removalWait.endsAt - performance.now();
    this.#tickIn(
      Math.min(
        TICK_MS,
        this.#desired.nextExpiry - now,
        untilRemovals,
        ...this.workers.map((worker) => worker.tick()),
      ),
    );
  }

  #onIdle(): void {
    const states = this.workers.map(({ state }) => state);
    if (states.every(({ phase }) => phase === "waiting")) {
      this.#signing.signer?.forget();
      const isApplied = !states.some((state) => state.hasUnappliedChanges || state.hasUnappliedRevocations);
      const update = isApplied ? withEverythingApplied(this.#desired) : undefined;
      this.#desired = update?.state ?? this.#desired;
      if (update?.changedIds?.size) this.#notify(update, "other", Date.now());
    }
    this.#saving = this.#save();
    this.#tickIn(0);
  }

  async #save(): Promise<void> {
    const behind = this.workers
      .filter(({ state }) => state.hasUnappliedChanges)
      .map(({ target }) => target.name);
    if (!this.#isWorthSaving) return;
    await this.#saved?.save(this.#desired.registry, progressOf(this.#desired, behind));
  }

  #untilSaved(maxMs: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, maxMs);
      void this.#saving.then(() => clearTimeout(timer)).then(resolve);
    });
  }
}
