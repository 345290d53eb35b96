import type { DnsSettings } from "../../daemon/built-in.js";
import { type RunningDaemon, type StartOptions, startDaemon } from "../../daemon/start.js";
import type { Log } from "../../log.js";
import { StateFolder } from "../../state/folder.js";
import { createLog } from "../log.js";
import { statePath } from "../options.js";
import { signingProgress } from "../progress.js";
import { stopSignal, untilAborted } from "../signals.js";
import { findSigningKey, missingKey, pinnedKey } from "../signing-key.js";
import { chooseTargets, openTarget } from "../targets.js";
import { followWorkingFolder, throughLink } from "../working-folder.js";
import { developmentKey } from "./development-key.js";
import { keepHeapSmall } from "./heap.js";
import { checkHttpOptions, serveHttp } from "./http.js";
import type { DaemonOptions } from "./options.js";

/** What a daemon does: answer DNS queries itself, keep the file's targets in step, or both. */
export interface DaemonMode {
  readonly dns: Omit<DnsSettings, "env"> | undefined;
  readonly sync: boolean;
}

function withPathsThroughLink(options: DaemonOptions): DaemonOptions {
  const { file, key, state, tlsCert, tlsKey } = options;
  return {
    ...options,
    file: throughLink(file),
    key: key && (key.includes("://") ? key : throughLink(key)),
    state: state && throughLink(state),
    tlsCert: tlsCert && throughLink(tlsCert),
    tlsKey: tlsKey && throughLink(tlsKey),
  };
}

/** Gives the daemon what the command line and the environment say. */
export function daemonOptions(typed: DaemonOptions, { dns, sync }: DaemonMode, log: Log): StartOptions {
  const options = withPathsThroughLink(typed);
  const { file, http } = options;
  const state = new StateFolder(statePath(options), log);
  return {
    file,
    state,
    log,
    intervalMs: options.interval * 1000,
    force: options.force ?? false,
    dns: dns && { ...dns, env: process.env },
    onProgress: signingProgress(log),
    openTarget: sync ? (target, registryName) => openTarget(target, registryName, state, log) : undefined,
    checkRegistry(registry) {
      if (!dns) chooseTargets(file, registry);
      if (sync && registry.targets.length > 0) pinnedKey(options, registry);
    },
    findSigner: (settings, touch) => findSigningKey(options, settings, touch),
    missingKeyError: () => missingKey(options),
    developmentKey: dns && (() => developmentKey(state.path, log)),
    listenHttp:
      http &&
      (async (daemon, dnsStatus) => {
        const { daemonRoutes } = await import("../../http/app.js");
        return serveHttp(http, options, daemonRoutes(daemon, dnsStatus), log);
      }),
  };
}

/** Runs until SIGTERM or SIGINT. */
export async function runDaemon(options: DaemonOptions, mode: DaemonMode): Promise<void> {
  checkHttpOptions(options);
  keepHeapSmall();
  const log = createLog();
  const stop = stopSignal();
  let running: RunningDaemon | undefined;
  process.on("SIGHUP", () => running?.reload());
  running = await startDaemon(daemonOptions(options, mode, log));
  const unfollow = followWorkingFolder(log, running.reload);
  try {
    await Promise.race([untilAborted(stop), running.failure]);
    log.info({}, "stopping");
  } finally {
    unfollow();
    await running.stop();
  }
}
