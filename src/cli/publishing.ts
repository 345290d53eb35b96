import type { Command } from "commander";
import type { OpenTarget, Pass } from "../reconcile/review.js";
import type { Registry, Target } from "../registry/registry.js";
import { StateFolder } from "../state/folder.js";
import { createLog } from "./log.js";
import {
  type FileOptions,
  fileOption,
  formatOption,
  keyOption,
  repeatedOption,
  stateOption,
  statePath,
} from "./options.js";
import { formatJson } from "./report/json.js";
import { formatMarkdown } from "./report/markdown.js";
import { exitCodeOf, type Report } from "./report/report.js";
import { formatText, warningsOf } from "./report/text.js";
import { stopSignal } from "./signals.js";
import { pinnedKey, registryKeys } from "./signing-key.js";
import { chooseTargets, openTarget } from "./targets.js";

// What `plan` and `apply` share.

const FORMATS = { text: formatText, json: formatJson, markdown: formatMarkdown };

export interface PublishingOptions extends FileOptions {
  readonly target?: readonly string[];
  readonly format: keyof typeof FORMATS;
}

export function addPublishingOptions(command: Command): Command {
  return command
    .addOption(fileOption())
    .addOption(keyOption())
    .addOption(stateOption())
    .addOption(repeatedOption("--target <name>", "only this target; may be repeated", String))
    .addOption(formatOption("text", "json", "markdown"));
}

/** One time for all targets, so that they get the same claims and share their signatures. */
export function preparePass(
  options: PublishingOptions,
  registry: Registry,
): { pass: Pass; targets: Array<[Target, OpenTarget]> } {
  const chosen = chooseTargets(options.file, registry, options.target);
  const keys = registryKeys(pinnedKey(options, registry), registry);
  const state = new StateFolder(statePath(options), createLog());
  return {
    pass: { registry, keys, now: Date.now(), signal: stopSignal() },
    targets: chosen.map((target) => [target, openTarget(target, registry.name, state)]),
  };
}

export function printReport(report: Report, { format }: PublishingOptions, check?: boolean): void {
  console.log(FORMATS[format](report));
  process.exitCode = exitCodeOf(report, check);
  // Where the report goes to a file or a pipe, the log of the run must still say why it failed.
  if (process.stdout.isTTY) return;
  for (const each of report.targets) {
    for (const warning of warningsOf(each)) console.error(`${each.target.name}: ${warning.slice(2)}`);
  }
  if (report.mismatch !== undefined) {
    console.error("the digest is not the expected one, so only withdrawals were applied");
  }
}
