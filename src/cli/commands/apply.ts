import type { Command } from "commander";
import { causeOf, printable } from "../../error.js";
import { formatDuration } from "../../input/duration.js";
import { digest } from "../../reconcile/digest.js";
import { reconcile } from "../../reconcile/reconcile.js";
import type { OpenTarget } from "../../reconcile/review.js";
import { loadRegistry } from "../../registry/load.js";
import { CachingSigner } from "../../signing/caching-signer.js";
import { durationOption, examples } from "../options.js";
import { showProgress } from "../progress.js";
import { addPublishingOptions, type PublishingOptions, preparePass, printReport } from "../publishing.js";
import { requireSigningKey } from "../signing-key.js";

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
  const { registry } = loadRegistry(options.file);
  const { pass, targets } = preparePass(options, registry);
  const signer = new CachingSigner(requireSigningKey(options, registry));
  const actual = digest(registry);
  const reviewed = options.expect === undefined || options.expect.trim().toLowerCase() === actual;
  // Nobody has seen this file, so --force was not given for it either.
  const licence = reviewed ? { force: options.force } : { scope: "withdrawals" as const };

  const reports = targets.map(async ([target, open]) => {
    const outcome = await reconcile(open, { ...pass, ...licence, signer, onProgress: showProgress });
    const error =
      outcome.error ??
      (options.wait ? await waitUntilLive(open, options.waitTimeout, pass.signal) : undefined);
    return { ...outcome, target, steps: outcome.applied, error };
  });
  const mismatch = reviewed ? undefined : printable(options.expect ?? "").replace(/\W/g, "?") || "(none)";
  printReport(
    {
      command: "apply",
      registry: registry.name,
      digest: actual,
      mismatch,
      targets: await Promise.all(reports),
    },
    options,
  );
}

export function define(command: Command): void {
  addPublishingOptions(command)
    .summary("make the targets agree with the file, once")
    .description("Make each target agree with the file. If it is interrupted, the next run finishes the job.")
    .option("--wait", "return only when the targets' name servers give out the change")
    .addOption(durationOption("--wait-timeout <duration>", "how long --wait waits", "5m"))
    .option("--force", "remove entries that the guard would hold back")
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
