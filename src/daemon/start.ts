import { existsSync } from "node:fs";
import { SavedZone } from "../server/saved-zone.js";
import type { StateFolder } from "../state/folder.js";
import { SavedRegistry } from "../state/saved-registry.js";
import { type DnsSettings, openBuiltIn } from "./built-in.js";
import { Daemon, type DaemonOptions } from "./daemon.js";
import { FileReader, mainFaultOf, type ReaderOptions, usableSettings } from "./file-reader.js";
import { type Progress, startingPoint } from "./recovery.js";
import type { DnsStatus } from "./status.js";

export interface StartOptions extends DaemonOptions, ReaderOptions {
  readonly state: StateFolder;
  /** Absent if the daemon is not to answer DNS queries itself. */
  readonly dns: DnsSettings | undefined;
  /** Opens the HTTP listener, if there is to be one. It is called before the first pass. */
  readonly listenHttp?: (daemon: Daemon, dns: () => DnsStatus | undefined) => Promise<{ close(): unknown }>;
}

export interface RunningDaemon {
  readonly daemon: Daemon;
  /** Rejects if the daemon cannot go on. */
  readonly failure: Promise<never>;
  /** Reads the files again, whether or not they seem to have changed. */
  reload(): void;
  stop(): Promise<void>;
}

type CleanUp = () => unknown;

/** Rejects once each target has had a pass, and so has its revocations, if `shouldFail` then holds. */
async function failAfterFirstPasses(daemon: Daemon, error: Error, shouldFail: () => boolean): Promise<never> {
  await Promise.all(daemon.workers.map(({ running }) => running));
  if (shouldFail()) throw error;
  return new Promise<never>(() => {});
}

/** Pushes a clean-up for everything that it opens. */
async function open(
  options: StartOptions,
  reader: FileReader,
  cleanUps: CleanUp[],
): Promise<Pick<RunningDaemon, "daemon" | "failure">> {
  const { state, dns, log, force } = options;
  const read = await reader.start();
  // With nothing to start from, no state folder is left behind either.
  if (!usableSettings(read) && !(read.registry && options.openTarget) && !existsSync(state.path))
    throw read.error;

  cleanUps.push(await state.lock());
  const store = dns && new SavedZone(state);
  const saved = new SavedRegistry<Progress>(state, store);
  cleanUps.push(
    () => saved.close(),
    () => store?.close(),
  );
  const recovered = await saved.read(read.registry);
  // If the main file no longer says what it includes, the saved registry does, and those files can still revoke.
  const loaded = read.error && recovered?.registry.include ? reader.loadOnce(recovered.registry) : read;
  const start = startingPoint(loaded, recovered, Date.now());
  const { registry: inUse, source } = start.desired;
  const mayMakeDevelopmentKey = usableSettings(loaded) !== undefined || source !== "settings-only";
  const first = reader.firstReading(loaded, inUse, mayMakeDevelopmentKey);

  let wake = (): void => {};
  const opened =
    dns && store && (await openBuiltIn(dns, first, start, { state, store, log, force, wake: () => wake() }));
  const builtIn = opened instanceof Error ? undefined : opened;
  cleanUps.push(() => builtIn?.server.close());
  if (opened instanceof Error && !options.openTarget) throw opened;

  // A saved registry vouches for the saved zone beside it, so none is saved beside a zone that was refused.
  const daemon = new Daemon(options, start, opened instanceof Error ? undefined : saved, builtIn);
  const listener = await options.listenHttp?.(daemon, () => builtIn?.server.status());
  cleanUps.push(
    () => listener?.close(),
    () => daemon.stop(),
  );
  daemon.update(first);
  reader.listen(read, daemon);
  wake = () => daemon.wake();

  if (builtIn) return { daemon, failure: builtIn.server.failure };
  if (opened instanceof Error) return { daemon, failure: failAfterFirstPasses(daemon, opened, () => true) };
  // With a fault and no state, the daemon stays only for the sake of what is already published.
  const fault = start.isCurrent ? undefined : mainFaultOf(first);
  const hasNoWork = (): boolean =>
    daemon.status().fileError !== undefined && daemon.workers.every(({ foundNothing }) => foundNothing);
  return { daemon, failure: fault ? failAfterFirstPasses(daemon, fault, hasNoWork) : new Promise(() => {}) };
}

/** Reads the file and the saved state, opens the listeners, and starts following the file. */
export async function startDaemon(options: StartOptions): Promise<RunningDaemon> {
  const reader = new FileReader(options);
  const cleanUps: CleanUp[] = [];
  const stop = async (): Promise<void> => {
    reader.close();
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
  };
  try {
    return { ...(await open(options, reader, cleanUps)), reload: () => reader.reload(), stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
