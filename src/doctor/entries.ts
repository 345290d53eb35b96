import { formatDuration } from "../input/duration.js";
import { formatTime } from "../input/time.js";
import { describeFields, plural, someOf } from "../plan/describe.js";
import { desiredEntries, findEntry } from "../plan/desired.js";
import type { Live, RegistryKeys } from "../plan/live.js";
import { plan } from "../plan/plan.js";
import { entryNames } from "../plan/publish.js";
import type { Reason, Step } from "../plan/step.js";
import type { TxtRecord } from "../provider.js";
import { recognise } from "../reconcile/recognise.js";
import type { VerifiedRecordCache } from "../reconcile/verified-cache.js";
import { decodeEntry } from "../records/entry.js";
import { parseMarker } from "../records/marker.js";
import { markerName } from "../records/names.js";
import { type Registry, stateOf } from "../registry/registry.js";
import { askTexts, describeFailure, type Server } from "./ask.js";
import { type Finding, failure, ok, warning } from "./finding.js";
import { checkMarkers, checkOutdated } from "./markers.js";

const SOON_SECONDS = 7 * 86_400;

const PUBLISH = "run apply, or see the daemon's /status for why it is behind";

/** A "marker" step is reported by {@link checkMarkers}. */
type Discrepancy = Reason | "lapsed" | "ttl";

const DISCREPANCIES: Record<
  Exclude<Discrepancy, "marker">,
  readonly [level: typeof failure, what: string, remedy: string]
> = {
  new: [failure, "missing", PUBLISH],
  edited: [failure, "not as in the file", PUBLISH],
  revoked: [failure, "revoked, and still served", PUBLISH],
  expired: [failure, "expired, and still served", "run apply now, and from now on by schedule"],
  removed: [
    failure,
    "not in the file, and still served",
    "run apply; it says if the guard is holding removals back",
  ],
  drift: [
    failure,
    "damaged, incomplete or signed by another key",
    `check the pinned public key, then ${PUBLISH}`,
  ],
  lapsed: [failure, "past the end of the lease", "run apply now, and from now on at least every half lease"],
  renewal: [warning, "due for renewal", "run apply, or check that the daemon is running"],
  "key rotation": [warning, "still signed by a previous key", "run apply before verifiers drop that key"],
  ttl: [warning, "served with another TTL", PUBLISH],
};

export interface Expected {
  readonly registry: Registry;
  readonly keys: RegistryKeys;
  readonly cache: VerifiedRecordCache;
  readonly now: number;
  readonly signal: AbortSignal;
}

function discrepancyOf({ entry, reason, fields }: Step, live: Live, now: number): Discrepancy {
  const records = live.get(entry.toLowerCase()) ?? [];
  if (reason === "drift" && fields.length > 0 && records.every(({ signedBy }) => signedBy)) return "ttl";
  const isResigning = reason === "renewal" || reason === "key rotation";
  return isResigning && records.some(({ claims }) => claims && claims.exp <= now) ? "lapsed" : reason;
}

/** Text that is neither an entry nor a marker may come from a wildcard, and a resolver's TTLs have a check of their own. */
function comparable(records: readonly TxtRecord[], { recursive }: Server, { ttl }: Registry): TxtRecord[] {
  return records
    .filter(({ text }) => decodeEntry(text) ?? parseMarker(text))
    .map((record) => (recursive ? { ...record, ttl } : record));
}

/** Every name at which the file puts an entry, has taken one away, or may have left a marker. */
function namesOf(registry: Registry): string[] {
  const names = [...desiredEntries(registry)].flatMap((desired) => [
    ...entryNames(desired, registry),
    markerName(registry.name, desired.region.id, desired.capability?.name),
  ]);
  return [...new Set(names)];
}

interface CheckedEntries {
  readonly findings: readonly Finding[];
  /** The names that this server lacks. */
  readonly absent: readonly string[];
  /** The longest TTL on an entry, or the file's if that is longer. */
  readonly longestTtl: number;
}

/**
 * Compares what a server gives out with the file, by the planner that `apply` uses. `absent` are names
 * that are not to be asked for.
 */
export async function checkEntries(
  server: Server,
  { registry, keys, cache, now, signal }: Expected,
  absent: ReadonlySet<string> = new Set(),
): Promise<CheckedEntries> {
  let sets: Map<string, TxtRecord[]>;
  try {
    sets = await askTexts(
      server,
      namesOf(registry).filter((name) => !absent.has(name)),
    );
  } catch (error) {
    const message = `${server.label} cannot be asked for the entries over TCP: ${describeFailure(error)}`;
    return {
      findings: [failure("entries", message, "check its log, and that TCP reaches it")],
      absent: [],
      longestTtl: registry.ttl,
    };
  }
  const longestTtl = [...sets.values()]
    .flat()
    .reduce((longest, { text, ttl }) => (ttl > longest && decodeEntry(text) ? ttl : longest), registry.ttl);
  for (const [name, records] of sets) sets.set(name, comparable(records, server, registry));
  const live = await recognise({ sets }, registry.name, keys, cache, signal);
  const { steps, outdated, liveEntries } = plan(live, { registry, now, wildcards: false });

  const findings = Object.entries(DISCREPANCIES).flatMap(([discrepancy, [level, what, remedy]]) => {
    const found = steps.filter((step) => discrepancyOf(step, live, now) === discrepancy);
    const [first] = found;
    if (!first) return [];
    const detail = found.length === 1 && first.fields.length > 0 ? ` (${describeFields(first)})` : "";
    const advice = server.recursive
      ? `if the name servers have it right, wait out the TTL of ${longestTtl} s; else ${remedy}`
      : remedy;
    return level(
      "entries",
      `${server.label}: ${what}: ${someOf(found.map(({ entry }) => entry))}${detail}`,
      advice,
    );
  });
  findings.push(...checkOutdated(server, outdated));
  if (findings.length === 0) {
    const count = plural(liveEntries, "entry", "entries");
    findings.push(ok("entries", `${server.label} agrees with the file on ${count}`));
  }
  // Only writers read markers, and they ask the name server, so what a resolver has cached does not matter.
  if (!server.recursive) findings.push(...checkMarkers(server, live, steps));

  const outdatedNames = outdated
    .flatMap(({ entry }) => findEntry(registry, entry.toLowerCase()) ?? [])
    .flatMap((desired) => entryNames(desired, registry))
    .filter((name) => !sets.get(name)?.length);
  const newNames = steps
    .filter(({ action }) => action === "add")
    .flatMap(({ edits }) => edits.map(({ name }) => name));
  return { findings, absent: [...newNames, ...outdatedNames], longestTtl };
}

export function checkExpiry(registry: Registry, now: number): Finding {
  const within = `within ${formatDuration(SOON_SECONDS)}`;
  const soon = [...desiredEntries(registry)]
    .filter(({ region, lifetime }) => stateOf(now, region, lifetime) === "active")
    .map(({ id, lifetime }) => ({ id, exp: lifetime.exp ?? Infinity }))
    .filter(({ exp }) => exp < now + SOON_SECONDS * 1000)
    .sort((a, b) => a.exp - b.exp);
  if (!soon[0]) return ok("expiry", `nothing expires ${within}`);
  const message = `expiring ${within}, the first at ${formatTime(soon[0].exp)}: ${someOf(soon.map(({ id }) => id))}`;
  return warning("expiry", message, "move exp in the file for those that are still needed");
}
