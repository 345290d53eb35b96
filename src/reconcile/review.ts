import { describeOutdated, describeUnprotectedReplacement, describeUnusedMarkers } from "../plan/describe.js";
import { describeNotices } from "../plan/describe-notices.js";
import { findSigningKeyChange, type SigningKeyChange } from "../plan/key-change.js";
import { plan } from "../plan/plan.js";
import { byEntry, type Problem, type Step } from "../plan/step.js";
import type { Limits, Listing } from "../provider.js";
import { placeOf } from "../records/names.js";
import type { Registry } from "../registry/registry.js";
import type { RecordSets } from "./draft.js";
import { knownNames } from "./known-names.js";
import { type CheckedPlan, checkLimits, checkQuota, nearestTtl, quotaNeeded } from "./limits.js";
import { findObstacles } from "./obstacles.js";
import type { OpenTarget, Pass } from "./pass.js";
import { LiveZone } from "./recognise.js";
import { type HeldBack, StagedPlan } from "./stages.js";

/** What a pass would do at one target. */
export interface Review extends CheckedPlan, HeldBack {
  /** What deserves attention and fails nothing. */
  readonly warnings: readonly Problem[];
  readonly keyChange: SigningKeyChange | undefined;
}

export function plannerFor(
  { provider: { limits }, cache }: OpenTarget,
  listing: Listing,
  pass: Pass,
): StagedPlan {
  const registry = { ...pass.registry, ttl: nearestTtl(pass.registry.ttl, limits) };
  const zone = new LiveZone(listing, registry.name, pass.keys, cache);
  return new StagedPlan(zone, { ...pass, registry, wildcards: limits.wildcards ?? false });
}

/** Takes out the steps that the target's limits or its quota rule out. `sets` is what it holds by now. */
export async function fitToTarget(
  { provider }: OpenTarget,
  steps: readonly Step[],
  zone: { readonly sets: RecordSets; readonly blocked: Listing["blocked"] },
  { registry, signal }: Pass,
): Promise<CheckedPlan> {
  const { limits } = provider;
  const checked = checkLimits(steps, registry, zone, limits);
  if (!provider.room || quotaNeeded(checked.steps, zone.sets, limits) <= 0) return checked;
  // Not knowing the quota stops nothing. The target itself refuses what is over it.
  const room = await provider.room(signal).catch(() => undefined);
  return room === undefined ? checked : checkQuota(checked, room, zone.sets, limits);
}

/** The problems that no write would solve. */
export function standingProblems({ outdated, notices }: HeldBack, listing: Listing, pass: Pass): Problem[] {
  return [
    ...describeNotices(notices, "clock behind", "key not withdrawn", "key not replaced"),
    ...describeOutdated(outdated),
    ...findObstacles(listing, pass),
    ...describeNotices(notices, "not renewed", "not extended", "not signed again", "not added"),
  ];
}

export function warningsAbout(
  steps: readonly Step[],
  { notices }: HeldBack,
  { finalRevocations }: Registry,
): Problem[] {
  const unprotected = steps.filter(
    ({ replacesKey, fields }) => replacesKey && !fields.some(({ field }) => field === "generation"),
  );
  return [
    ...describeNotices(notices, "not final"),
    ...(finalRevocations && unprotected.length > 0 ? [describeUnprotectedReplacement(unprotected)] : []),
  ];
}

/** Call it before the steps are written, while the cache still knows the records that they replace. */
export function keyChangeAt(
  { cache }: OpenTarget,
  listing: Listing,
  steps: readonly Step[],
  { keys }: Pass,
): SigningKeyChange | undefined {
  return findSigningKeyChange(steps, listing, keys, (text) => cache.signerOf(text));
}

/** Turning `final_revocations` off changes no record. The markers are the only sign that it was on. */
function unusedMarkers({ sets }: Listing, { name, finalRevocations, frozen }: Registry): Problem[] {
  if (finalRevocations || frozen) return [];
  const count = [...sets.keys()].filter((each) => placeOf(each, name)?.kind === "marker").length;
  return count > 0 ? [describeUnusedMarkers(count)] : [];
}

/** Reads a target and plans. It writes nothing and needs no private key. */
export async function review(target: OpenTarget, pass: Pass): Promise<Review> {
  const listing = await target.provider.read(pass.signal, () => knownNames(pass.registry));
  const planner = plannerFor(target, listing, pass);
  const planned = [...(await planner.withdrawals(pass.signal)), ...(await planner.remainder(pass.signal))];
  const zone = { sets: listing.sets, blocked: listing.blocked };
  const { steps, problems } = await fitToTarget(target, planned.sort(byEntry), zone, pass);
  const { heldBack } = planner;
  return {
    ...heldBack,
    steps,
    problems: [...problems, ...standingProblems(heldBack, listing, pass)],
    warnings: [...unusedMarkers(listing, pass.registry), ...warningsAbout(steps, heldBack, pass.registry)],
    keyChange: keyChangeAt(target, listing, [...planned, ...heldBack.held], pass),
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
