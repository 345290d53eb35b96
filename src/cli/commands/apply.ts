import type { Command } from "commander";
import { causeOf, printable } from "../../error.js";
import { formatDuration } from "../../input/duration.js";
import { digest } from "../../plan/digest.js";
import type { Problem } from "../../plan/step.js";
import { revokedNames } from "../../reconcile/known-names.js";
import type { OpenTarget, Pass } from "../../reconcile/pass.js";
import { reconcile } from "../../reconcile/reconcile.js";
import { freezeEntries } from "../../registry/freeze.js";
import { durationOption, examples } from "../options.js";
import { signingProgress } from "../progress.js";
import {
  addPublishingOptions,
  type PublishingOptions,
  printReport,
  signerFor,
  startRun,
} from "../publishing.js";

interface ApplyOptions extends PublishingOptions {
  readonly wait?: boolean;
  readonly waitTimeout: number;
  readonly force?: boolean;
  readonly expect?: string;
}

const NOT_REVIEWED = { because: "the file is not the one that was reviewed", allows: "nothing" } as const;

/** Gives an error if the zone was not seen to be live, and a warning if the provider has no way to see that. */
async function waitUntilLive(
  { provider }: OpenTarget,
  { registry, now, signal }: Pass,
  seconds: number,
): Promise<{ error?: string; warning?: Problem }> {
  const timeout = AbortSignal.timeout(seconds * 1000);
  try {
    const whyNot = await provider.settled?.(AbortSignal.any([signal, timeout]), revokedNames(registry, now));
    return whyNot === undefined
      ? {}
      : { warning: { message: `nothing was waited for: ${whyNot}`, entries: [] } };
  } catch (error) {
    const why = timeout.aborted
      ? `timed out after ${formatDuration(seconds)}; see --wait-timeout`
      : causeOf(error);
    return { error: `the changes are written, but not seen to be live: ${why}` };
  }
}

async function apply(options: ApplyOptions): Promise<void> {
  const prepared = startRun("apply", options);
  const { pass, fault, targets } = prepared;
  const signing = signerFor(options, prepared);
  const actual = fault ? undefined : digest(pass.registry);
  const isReviewed = options.expect === undefined || options.expect.trim().toLowerCase() === actual;
  // A file that was not reviewed may only withdraw, and --force does not apply to it.
  const allowed = isReviewed
    ? { force: options.force }
    : { registry: freezeEntries(pass.registry, NOT_REVIEWED) };

  const reports = targets.map(async ([target, open]) => {
    const outcome = await reconcile(open, { ...pass, ...allowed, ...signing, onProgress: signingProgress() });
    await open.cache.save();
    const waits = options.wait && outcome.error === undefined;
    const { error = outcome.error, warning } = waits
      ? await waitUntilLive(open, pass, options.waitTimeout)
      : {};
    const warnings = outcome.warnings.concat(warning ?? []);
    return { ...outcome, target, steps: outcome.applied, error, warnings };
  });
  const mismatch = isReviewed ? undefined : printable(options.expect ?? "").replace(/\W/g, "?") || "(none)";
  printReport(
    {
      command: "apply",
      registry: pass.registry,
      now: pass.now,
      digest: actual,
      mismatch,
      error: [fault?.message, signing.signerError].filter(Boolean).join("\n") || undefined,
      targets: await Promise.all(reports),
      signatures: signing.signer?.count ?? 0,
    },
    options,
  );
}

export function define(command: Command): void {
  addPublishingOptions(command)
    .summary("make the targets agree with the file, once")
    .description(
      "Make each target agree with the file. If it is interrupted, the next run finishes the job. Revocations are applied even if the file has faults or the signing key is missing.",
    )
    .option("--wait", "return only when the targets' name servers give out what the zone holds")
    .addOption(durationOption("--wait-timeout <duration>", "how long --wait waits", "5m"))
    .option("--force", "remove entries that the removal guard would hold back")
    .option(
      "--expect <digest>",
      "apply only withdrawals, and fail, unless the file has the digest that plan printed",
    )
    .addHelpText(
      "after",
      examples("apply --wait", 'apply --expect "$DIGEST" --format markdown', "apply --target aws --force"),
    )
    .action(apply);
}
