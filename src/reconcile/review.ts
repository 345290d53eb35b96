import { END_OF_TIME } from "../input/time.js";
import type { Registry } from "../registry/registry.js";
import {
  type Admitted,
  admitApex,
  admitQuota,
  admitRecords,
  admitTtl,
  delegatedAway,
  nearestTtl,
  obstructedWithdrawals,
  quotaNeeded,
} from "./admit.js";
import { guard, type Verdicts } from "./guard.js";
import { plan, type Reason, type Step } from "./plan.js";
import type { Limits, Listing, Provider } from "./provider.js";
import { type RegistryKeys, recognise } from "./recognise.js";
import type { VerifiedRecordCache } from "./verified-cache.js";

/** A target that is ready for passes. */
export interface OpenTarget {
  readonly name: string;
  readonly provider: Provider;
  readonly cache: VerifiedRecordCache;
}

/**
 * How much of a plan may be applied. "withdrawals" is for a file that is not the one that was
 * reviewed. "upkeep" is for the last good registry while the file is invalid: it ends and renews
 * entries, and creates nothing. "arrears" is upkeep at a target that has yet to catch up with that
 * registry, where the keys that it replaced or removed must still go.
 */
export type Scope = "all" | "withdrawals" | "upkeep" | "arrears";

export interface Pass {
  readonly registry: Registry;
  readonly keys: RegistryKeys;
  readonly now: number;
  readonly signal: AbortSignal;
  /** Lifts the guard. */
  readonly force?: boolean;
  readonly scope?: Scope;
  /** The guard's verdicts from an earlier pass with the same file. */
  readonly verdicts?: Verdicts;
}

/** What a pass would do at one target. */
export interface Review extends Admitted {
  readonly held: readonly Step[];
  readonly verdicts: Verdicts;
  /** When the next pass is needed though nothing else changes; Infinity for never. */
  readonly due: number;
  readonly listing: Listing;
  readonly ttl: number;
}

const UPKEEP: readonly Reason[] = ["expired", "revoked", "renewal", "key rotation"];

const IN_SCOPE: Record<Scope, (step: Step) => boolean> = {
  all: () => true,
  withdrawals: ({ action }) => action === "withdraw",
  upkeep: ({ reason }) => UPKEEP.includes(reason),
  arrears: ({ reason }) => UPKEEP.includes(reason) || reason === "edited" || reason === "removed",
};

function admit(steps: readonly Step[], { name, ttl }: Registry, listing: Listing, limits: Limits): Admitted {
  const withinTtl = admitTtl({ steps, problems: [] }, ttl, limits);
  return admitApex(admitRecords(withinTtl, listing, limits), name, listing, limits);
}

/** Reads a target and plans. It writes nothing and needs no private key. */
export async function review({ provider, cache }: OpenTarget, pass: Pass): Promise<Review> {
  const { registry, now, signal, force = false, scope = "all" } = pass;
  const listing = await provider.read(signal);
  const { limits } = provider;
  const ttl = nearestTtl(registry.ttl, limits);

  const live = await recognise(listing, registry.name, pass.keys, cache, signal);
  const planned = plan(live, { registry: { ...registry, ttl }, now, wildcards: limits.wildcards ?? false });
  const safety = { maxRemovals: registry.maxRemovals, force, earlier: pass.verdicts };
  const { allowed, held, verdicts } = guard(planned, safety);

  let admitted = admit(allowed.filter(IN_SCOPE[scope]), registry, listing, limits);
  const needed = provider.room ? quotaNeeded(admitted.steps, listing, limits) : 0;
  if (needed > 0) {
    // Not knowing the quota must not stop a withdrawal. The target itself refuses what is over it.
    const room = await provider.room?.(signal).catch(() => undefined);
    admitted = admitQuota(admitted, needed, room ?? Infinity, limits);
  }

  const staying = scope === "upkeep" ? planned.steps : held;
  const soonest = staying.reduce((first, { lapses = Infinity }) => Math.min(first, lapses), planned.due);
  const due = soonest < END_OF_TIME ? soonest : Infinity;
  const problems = [
    ...admitted.problems,
    ...obstructedWithdrawals(registry, listing, now),
    ...delegatedAway(registry, listing),
  ];
  return { steps: admitted.steps, problems, held, verdicts, due, listing, ttl };
}

/** What publishing into an empty zone would run into, and how much of its quota it would take. */
export function reviewOffline(
  registry: Registry,
  limits: Limits,
  now: number,
): Admitted & { quotaNeeded: number } {
  const empty = { sets: new Map() };
  const { steps } = plan(new Map(), { registry, now, wildcards: limits.wildcards ?? false });
  return { ...admit(steps, registry, empty, limits), quotaNeeded: quotaNeeded(steps, empty, limits) };
}
