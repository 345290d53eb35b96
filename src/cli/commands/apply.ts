import type { Command } from "commander";
import { causeOf, printable } from "../../error.js";
import { formatDuration } from "../../input/duration.js";
import { digest } from "../../plan/digest.js";
import type { OpenTarget } from "../../reconcile/pass.js";
import { reconcile } from "../../reconcile/reconcile.js";
import { durationOption, examples } from "../options.js";
import { signingProgress } from "../progress.js";
import {
  addPublishingOptions,
  openTargets,
  type PublishingOptions,
  preparePass,
  printReport,
  signerFor,
} from "../publishing.js";
import { stopSignal } from "../signals.js";

interface ApplyOptions extends PublishingOptions {
  readonly wait?: boolean;
  readonly waitTimeout: number;
  readonly force?: boolean;
  readonly expect?: string;
}

/** Why the change is not known to be live, if it is not. */
async function waitUntilLive(
  { provider }: OpenTarget,
  seconds: number,
  stop: AbortSignal,
): Promise<string | undefined> {
  const timeout = AbortSignal.timeout(seconds * 1000);
  try {
    await provider.settled?.(AbortSignal.any([stop, timeout]));
    return undefined;
  } catch (error) {
    const why = timeout.aborted
      ? `timed out after ${formatDuration(seconds)}; see --wait-timeout`
      : causeOf(error);
    return `the changes are written, but not seen to be live: ${why}`;
  }
}

async function apply(options: ApplyOptions): Promise<void> {
  const prepared = preparePass(options, stopSignal());
  const { pass, fault } = prepared;
  const targets = openTargets(options, prepared);
  const signing = signerFor(options, prepared);
  const actual = fault ? undefined : digest(pass.registry);
  const isReviewed = options.expect === undefined || options.expect.trim().toLowerCase() === actual;
  // A file that was not reviewed may only withdraw, and --force does not apply to it.
  const allowed = isReviewed ? { force: options.force } : { scope: pass.scope ?? ("withdrawals" as const) };

  const reports = targets.map(async ([target, open]) => {
    const outcome = await reconcile(open, { ...pass, ...allowed, ...signing, onProgress: signingProgress() });
    await open.cache.save();
    const error =
      outcome.error ??
      (options.wait ? await waitUntilLive(open, options.waitTimeout, pass.signal) : undefined);
    return { ...outcome, target, steps: outcome.applied, error };
  });
  const mismatch = isReviewed ? undefined : printable(options.expect ?? "").replace(/\W/g, "?") || "(none)";
  printReport(
    {
      command: "apply",
      registry: pass.registry.name,
      digest: actual,
      mismatch,
      error: fault?.message ?? signing.signerError,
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
    .option("--wait", "return only when the targets' name servers give out the change")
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
