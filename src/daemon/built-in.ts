import { printable, RegionError } from "../error.js";
import type { Log } from "../log.js";
import { someOf } from "../plan/describe.js";
import { VerifiedRecordCache } from "../reconcile/verified-cache.js";
import { BUILT_IN } from "../registry/read-targets.js";
import { NameServer, type NameServerOptions } from "../server/name-server.js";
import type { SavedZone } from "../server/saved-zone.js";
import type { StateFolder } from "../state/folder.js";
import type { BuiltInTarget } from "./daemon.js";
import { type FileReading, faultOf, mainFaultOf, usableSettings } from "./file-reader.js";
import type { StartingPoint } from "./recovery.js";
import { checkSavedZone } from "./saved-zone-check.js";

/** How the built-in server listens. `env` holds the secondaries' TSIG keys. */
export type DnsSettings = Pick<NameServerOptions, "addresses" | "rateLimit" | "env">;

interface Context {
  readonly state: StateFolder;
  readonly store: SavedZone;
  readonly log: Log;
  readonly force: boolean;
  /** Asks for a pass. */
  readonly wake: () => void;
}

/** The built-in name server, as one more target of the daemon. */
export interface BuiltInServer extends BuiltInTarget {
  readonly server: NameServer;
}

function staleZoneError(state: StateFolder, fault: Error | undefined): Error {
  const cause =
    fault?.message ??
    "many entries of the saved zone are gone from the file; put them back, or start with --force";
  const reason = `The zone saved in ${printable(state.path)} may be out of date and hold a revoked key, so it is not served.`;
  return new RegionError("invalid_file", `${cause}\n${reason}`);
}

/**
 * Opens the name server. Without a valid main file and its signing key it has only the saved zone to serve, and
 * if that is missing or cannot be trusted, the result is the error that says so.
 */
export async function openBuiltIn(
  settings: DnsSettings,
  first: FileReading,
  start: StartingPoint,
  { state, store, log, force, wake }: Context,
): Promise<BuiltInServer | Error> {
  const registry = usableSettings(first) ?? start.desired.registry;
  const saved = await store.open(registry.name);
  const fault = faultOf(first);
  // A first zone that lacks a faulty file's entries would take them from the secondaries, which still have them.
  // And if the fault leaves no region that may be added, an empty zone would only turn every caller away.
  const mayServePart =
    registry.secondaries.length === 0 && registry.regions.some((each) => !each.frozen && !each.doubt);
  if (fault && !saved && (mainFaultOf(first) || !mayServePart)) return fault;
  const verdict =
    saved && checkSavedZone({ zone: saved, first, isCurrent: start.isCurrent, force, now: Date.now() });
  if (verdict && !verdict.isServable) return staleZoneError(state, fault);

  const savedSettings = saved?.settings;
  const server = await NameServer.open(registry, { ...settings, log, store, saved, wake });
  const { provider } = server;
  if (verdict?.withdrawals.length) {
    const names = someOf(verdict.withdrawals.map(({ name }) => name));
    log.warn(
      {},
      `the saved zone may be out of date, and the file has other keys for ${names}; the old keys are not served`,
    );
    await provider.apply(verdict.withdrawals);
  }
  return {
    server,
    target: {
      name: BUILT_IN,
      provider,
      cache: new VerifiedRecordCache(BUILT_IN, state),
      isExclusive: true,
      awaitsFirstZone: () => !provider.hasZone,
    },
    // In a file with faults, the name servers and the TTL may be only defaults.
    configure: (latest, source) =>
      server.configure(source === "settings-only" ? { ...latest, ...savedSettings } : latest),
  };
}
