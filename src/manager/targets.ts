import { hash } from "node:crypto";
import { causeOf, quoted, RegionError } from "../error.js";
import { describeFields, describeProblem } from "../reconcile/describe.js";
import { digest } from "../reconcile/digest.js";
import { reconcile } from "../reconcile/reconcile.js";
import { review } from "../reconcile/review.js";
import type { Step } from "../reconcile/step.js";
import { loadRegistry } from "../registry/load.js";
import type { Registry } from "../registry/registry.js";
import { CachingSigner } from "../signing/caching-signer.js";
import type { Host } from "./host.js";

const stepView = (step: Step) => ({
  entry: step.entry,
  action: step.action,
  reason: step.reason,
  fields: describeFields(step),
});

async function reviewTarget(host: Host, name: string) {
  // As `plan` and `apply` do: from the disk, and never from a last good copy.
  const { registry } = loadRegistry(host.file);
  const target = registry.targets.find((each) => each.name === name);
  if (!target) throw new RegionError("invalid_value", `the file has no target ${quoted(name)}`);
  const open = host.openTarget(target, registry);
  const pass = { registry, keys: host.pinnedKeys(registry), now: Date.now(), signal: host.signal };
  const reviewed = await review(open, pass);
  await open.cache.save();
  // Leases fall due while one reads, and renewing them changes nothing that was reviewed.
  const shown = [reviewed.steps.filter(({ reason }) => reason !== "renewal"), reviewed.held];
  const seal = hash("sha256", JSON.stringify([digest(registry), shown.map((steps) => steps.map(stepView))]));
  return { open, pass, reviewed, seal };
}

function whyNotSigning(host: Host, registry: Registry): string | undefined {
  try {
    host.signingKey(registry);
    return undefined;
  } catch (error) {
    return causeOf(error);
  }
}

/** `seal` names the file and the plan together. */
export async function planTarget(host: Host, name: string) {
  const { pass, reviewed, seal } = await reviewTarget(host, name);
  return {
    seal,
    steps: reviewed.steps.map(stepView),
    held: reviewed.held.map(stepView),
    problems: reviewed.problems.map(describeProblem),
    cannotSign: whyNotSigning(host, pass.registry),
  };
}

/** Applies a plan only if it is still the one that was shown. */
export async function publishTarget(host: Host, name: string, shown: string, force: boolean) {
  const { open, pass, reviewed, seal } = await reviewTarget(host, name);
  if (seal !== shown) {
    throw new RegionError(
      "file_changed",
      "the plan has changed since it was shown, so nothing was published; review it again",
    );
  }
  const signer = new CachingSigner(host.signingKey(pass.registry));
  const verdicts = force
    ? new Map([...reviewed.verdicts.keys()].map((entry) => [entry, false]))
    : reviewed.verdicts;
  const { applied, problems, error } = await reconcile(open, { ...pass, signer, verdicts });
  return { applied: applied.length, failures: [...problems.map(describeProblem), ...(error ? [error] : [])] };
}
