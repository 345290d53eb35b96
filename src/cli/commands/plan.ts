import type { Command } from "commander";
import { causeOf } from "../../error.js";
import { digest } from "../../reconcile/digest.js";
import { type OpenTarget, type Pass, review } from "../../reconcile/review.js";
import { loadRegistry } from "../../registry/load.js";
import type { Target } from "../../registry/registry.js";
import { examples } from "../options.js";
import { addPublishingOptions, type PublishingOptions, preparePass, printReport } from "../publishing.js";
import type { TargetReport } from "../report/report.js";

async function planTarget(target: Target, open: OpenTarget, pass: Pass): Promise<TargetReport> {
  const nothing = {
    target,
    steps: [],
    unfinished: [],
    held: [],
    problems: [],
    error: undefined,
    due: Infinity,
  };
  try {
    const { steps, held, problems, due } = await review(open, pass);
    await open.cache.save();
    return { ...nothing, steps, held, problems, due };
  } catch (error) {
    return { ...nothing, error: causeOf(error) };
  }
}

export function define(command: Command): void {
  addPublishingOptions(command)
    .summary("show what apply would do")
    .description("Compare each target with the file. It writes nothing there, and needs no private key.")
    .option("--check", "exit with 2 if there are changes")
    .addHelpText("after", examples("plan", "plan --format markdown > plan.md", "plan --target aws --check"))
    .action(async (options: PublishingOptions & { check?: boolean }) => {
      const { registry } = loadRegistry(options.file);
      const { pass, targets } = preparePass(options, registry);
      const reports = await Promise.all(targets.map(([target, open]) => planTarget(target, open, pass)));
      printReport(
        { command: "plan", registry: registry.name, digest: digest(registry), targets: reports },
        options,
        options.check,
      );
    });
}
