import { NameServer, type NameServerOptions } from "../dns/name-server.js";
import { printable, RegionError } from "../error.js";
import type { Log } from "../log.js";
import { partialOf } from "../reconcile/faulty-file.js";
import { VerifiedRecordCache } from "../reconcile/verified-cache.js";
import { BUILT_IN } from "../registry/read-targets.js";
import type { StateFolder } from "../state/folder.js";
import type { SavedZone } from "../state/saved-zone.js";
import type { BuiltInTarget } from "./daemon.js";
import { type FileReading, faultOf } from "./file-reader.js";
import { type StartingPoint, zoneAgreesWith } from "./recovery.js";

/** How the built-in server listens. `env` holds the secondaries' TSIG keys. */
export type DnsSettings = Pick<NameServerOptions, "addresses" | "rateLimit" | "env">;

interface Context {
  readonly state: StateFolder;
  readonly store: SavedZone;
  readonly log: Log;
  /** Asks for a pass. */
  readonly wake: () => void;
}

/** The built-in name server, as one more target of the daemon. */
export interface BuiltInServer extends BuiltInTarget {
  readonly server: NameServer;
}

/**
 * Opens the name server. Without a valid file and its signing key it has only the saved zone to serve, and
 * if that is missing or cannot be trusted, the result is the error that says so.
 */
export async function openBuiltIn(
  settings: DnsSettings,
  first: FileReading,
  start: StartingPoint,
  { state, store, log, wake }: Context,
): Promise<BuiltInServer | Error> {
  const registry = first.registry ?? start.desired.registry;
  const saved = await store.open(registry.name);
  const fault = faultOf(first);
  if (fault && !saved) return fault;
  if (fault && saved && !start.isCurrent) {
    const partial = first.registry ? partialOf(first.registry) : first.partial;
    if (partial?.settings.name !== registry.name || !zoneAgreesWith(saved.sets, partial, Date.now())) {
      const reason = `The zone saved in ${printable(state.path)} may be out of date and hold a revoked key, so it is not served.`;
      return new RegionError("invalid_file", `${fault.message}\n${reason}`);
    }
  }

  const savedSettings = saved?.settings;
  const server = await NameServer.open(registry, { ...settings, log, store, saved, wake });
  const { provider } = server;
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
