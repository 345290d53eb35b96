import type { Command } from "commander";
import { causeOf } from "../../error.js";
import { digest } from "../../plan/digest.js";
import { countSignatures } from "../../plan/step.js";
import type { OpenTarget, Pass } from "../../reconcile/pass.js";
import { review } from "../../reconcile/review.js";
import type { Target } from "../../registry/registry.js";
import { examples } from "../options.js";
import { addPublishingOptions, type PublishingOptions, printReport, startRun } from "../publishing.js";
import type { TargetReport } from "../report/report.js";

const NO_PLAN = {
  steps: [],
  held: [],
  heldAdditions: [],
  outdated: [],
  notices: [],
  keyChange: undefined,
  problems: [],
  warnings: [],
  due: Infinity,
};

async function planTarget(target: Target, open: OpenTarget, pass: Pass): Promise<TargetReport> {
  try {
    const reviewed = await review(open, pass);
    await open.cache.save();
    return { ...reviewed, target, unfinished: [], error: undefined };
  } catch (error) {
    return { ...NO_PLAN, target, unfinished: [], error: causeOf(error) };
  }
}

async function plan(options: PublishingOptions & { readonly check?: boolean }): Promise<void> {
  const { pass, fault, targets: opened } = startRun("plan", options);
  const targets = await Promise.all(opened.map(([target, open]) => planTarget(target, open, pass)));
  printReport(
    {
      command: "plan",
      registry: pass.registry,
      now: pass.now,
      digest: fault ? undefined : digest(pass.registry),
      error: fault?.message,
      signatures: countSignatures(targets.flatMap(({ steps }) => steps)),
      targets,
    },
    options,
    options.check,
  );
}

export function define(command: Command): void {
  addPublishingOptions(command)
    .summary("show what apply would do")
    .description("Compare each target with the file. It writes nothing there, and needs no private key.")
    .option("--check", "exit with 2 if there are changes")
    .addHelpText("after", examples("plan", "plan --format markdown > plan.md", "plan --target aws --check"))
    .action(plan);
}
