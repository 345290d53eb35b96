import { hash } from "node:crypto";
import { quoted, RegionError } from "../error.js";
import { describeOutdated, describeProblem } from "../plan/describe.js";
import { describeGrant, describeGrantedKeys, describeReason, isRoutine } from "../plan/describe-step.js";
import { digest } from "../plan/digest.js";
import { grantOf, sharedKeysIn } from "../plan/grants.js";
import { describeSigningKeyChange } from "../plan/key-change.js";
import { type Problem, type Step, unsignedClaims } from "../plan/step.js";
import { reconcile } from "../reconcile/reconcile.js";
import { type Review, review } from "../reconcile/review.js";
import type { Registry } from "../registry/registry.js";
import type { Host } from "./host.js";

function stepView(step: Step, registry: Registry) {
  const grant = grantOf(step, registry);
  return {
    entry: step.entry,
    action: step.action,
    reason: step.reason,
    why: describeReason(step, registry),
    grant: grant && describeGrant(grant),
    comesBack: step.revokedAt !== undefined,
    marker: step.marker,
    needsKey: unsignedClaims(step).length > 0,
  };
}

/** Steps that only sign an entry again come last. */
function stepViews(steps: readonly Step[], registry: Registry) {
  return steps
    .toSorted((a, b) => Number(isRoutine(a)) - Number(isRoutine(b)))
    .map((step) => stepView(step, registry));
}

/** Leases fall due and a marker's times move on while the user reads. Neither changes what was reviewed. */
function hashOfPlan(registry: Registry, { steps, held, heldAdditions }: Review): string {
  const shown = [steps.filter(({ reason }) => reason !== "renewal"), held, heldAdditions].map((list) =>
    list.map((step) => stepView(step.reason === "marker" ? { ...step, fields: [] } : step, registry)),
  );
  return hash("sha256", JSON.stringify([digest(registry), shown]));
}

async function reviewTarget(host: Host, name: string) {
  // As `plan` and `apply` do, this reads the disk, and never uses what the page last showed.
  const { pass, faults } = host.preparePass();
  const target = pass.registry.targets.find((each) => each.name === name);
  if (!target) throw new RegionError("invalid_value", faults ?? `the file has no target ${quoted(name)}`);
  const open = host.openTarget(target, pass.registry);
  const reviewed = await review(open, pass);
  await open.cache.save();
  return { open, pass, faults, reviewed, seal: hashOfPlan(pass.registry, reviewed) };
}

/** The page lists the outdated entries by themselves, with a way to restore each. */
function otherProblems({ problems, outdated }: Pick<Review, "problems" | "outdated">): string[] {
  const listed = new Set(describeOutdated(outdated).map(({ message }) => message));
  return problems.filter(({ message }: Problem) => !listed.has(message)).map(describeProblem);
}

/** `seal` is a hash of the file and the plan. The page sends it back to publish exactly this plan. */
export async function planTarget(host: Host, name: string) {
  const { pass, faults, reviewed, seal } = await reviewTarget(host, name);
  const { registry, now } = pass;
  const { steps, keyChange } = reviewed;
  const held = [...reviewed.held, ...reviewed.heldAdditions];
  return {
    seal,
    faults,
    keyChange: keyChange && describeSigningKeyChange(keyChange),
    sharedKeys: describeGrantedKeys(sharedKeysIn([...steps, ...held], registry, now)),
    steps: stepViews(steps, registry),
    held: stepViews(held, registry),
    holdsKeyChange: held.some(({ replacesUnknown }) => replacesUnknown),
    outdated: reviewed.outdated,
    problems: otherProblems(reviewed),
    warnings: reviewed.warnings.map(describeProblem),
    cannotSign: pass.signerError,
  };
}

/** Applies a plan only if it is still the one that was shown. Withdrawals go ahead without a signing key. */
export async function publishTarget(host: Host, name: string, shown: string, force: boolean) {
  const { open, pass, reviewed, seal } = await reviewTarget(host, name);
  if (seal !== shown) {
    throw new RegionError(
      "file_changed",
      "the plan has changed since it was shown, so nothing was published; review it again",
    );
  }
  const verdicts = force
    ? new Map([...reviewed.verdicts.keys()].map((entry) => [entry, false]))
    : reviewed.verdicts;
  const outcome = await reconcile(open, { ...pass, verdicts });
  await open.cache.save();
  return {
    applied: outcome.applied.length,
    failures: [...otherProblems(outcome), ...(outcome.error ? [outcome.error] : [])],
  };
}
