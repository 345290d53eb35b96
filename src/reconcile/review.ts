import { describeOutdated, describeUnprotectedReplacement } from "../plan/describe.js";
import { plan } from "../plan/plan.js";
import { type HeldBack, Planner } from "../plan/planner.js";
import { byEntry, type Problem, type Step } from "../plan/step.js";
import type { Limits, Listing } from "../provider.js";
import type { Registry } from "../registry/registry.js";
import type { RecordSets } from "./draft.js";
import { type CheckedPlan, checkLimits, checkQuota, nearestTtl, quotaNeeded } from "./limits.js";
import { findObstacles } from "./obstacles.js";
import type { OpenTarget, Pass } from "./pass.js";
import { LiveZone } from "./recognise.js";

/** What a pass would do at one target. */
export interface Review extends CheckedPlan, HeldBack {
  /** What deserves attention and fails nothing. */
  readonly warnings: readonly Problem[];
}

export function plannerFor(
  { provider: { limits }, cache }: OpenTarget,
  listing: Listing,
  pass: Pass,
): Planner {
  const registry = { ...pass.registry, ttl: nearestTtl(pass.registry.ttl, limits) };
  const zone = new LiveZone(listing, registry.name, pass.keys, cache);
  return new Planner(zone, { ...pass, registry, wildcards: limits.wildcards ?? false });
}

/** Takes out the steps that the target's limits or its quota rule out. `sets` is what it holds by now. */
export async function fitToTarget(
  { provider }: OpenTarget,
  steps: readonly Step[],
  zone: { readonly sets: RecordSets; readonly blocked: Listing["blocked"] },
  { registry, signal, scope }: Pass,
): Promise<CheckedPlan> {
  const { limits } = provider;
  // The TTL of a file with faults may be only a default, and nothing but markers is written with it.
  const ttl = scope === "revocations-only" ? nearestTtl(registry.ttl, limits) : registry.ttl;
  const checked = checkLimits(steps, { ...registry, ttl }, zone, limits);
  if (!provider.room || quotaNeeded(checked.steps, zone.sets, limits) <= 0) return checked;
  // Not knowing the quota stops nothing. The target itself refuses what is over it.
  const room = await provider.room(signal).catch(() => undefined);
  return room === undefined ? checked : checkQuota(checked, room, zone.sets, limits);
}

/** The problems that no write would solve. */
export function standingProblems({ outdated }: HeldBack, listing: Listing, pass: Pass): Problem[] {
  return [...describeOutdated(outdated), ...findObstacles(listing, pass)];
}

export function warningsAbout(steps: readonly Step[], { finalRevocations }: Registry): Problem[] {
  const unprotected = steps.filter(
    ({ replacesKey, fields }) => replacesKey && !fields.some(({ field }) => field === "generation"),
  );
  return finalRevocations && unprotected.length > 0 ? [describeUnprotectedReplacement(unprotected)] : [];
}

/** Reads a target and plans. It writes nothing and needs no private key. */
export async function review(target: OpenTarget, pass: Pass): Promise<Review> {
  const listing = await target.provider.read(pass.signal);
  const planner = plannerFor(target, listing, pass);
  const planned = [...(await planner.withdrawals(pass.signal)), ...(await planner.remainder(pass.signal))];
  const zone = { sets: listing.sets, blocked: listing.blocked };
  const { steps, problems } = await fitToTarget(target, planned.sort(byEntry), zone, pass);
  const { heldBack } = planner;
  return {
    ...heldBack,
    steps,
    problems: [...problems, ...standingProblems(heldBack, listing, pass)],
    warnings: warningsAbout(steps, pass.registry),
  };
}

/** What publishing into an empty zone would run into, and how much of its quota it would take. */
export function reviewOffline(
  registry: Registry,
  limits: Limits,
  now: number,
): CheckedPlan & { quotaNeeded: number } {
  const sets = new Map();
  const { steps } = plan(new Map(), { registry, now, wildcards: limits.wildcards ?? false });
  return { ...checkLimits(steps, registry, { sets }, limits), quotaNeeded: quotaNeeded(steps, sets, limits) };
}
