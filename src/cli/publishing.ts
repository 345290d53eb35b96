import type { Command } from "commander";
import { causeOf, RegionError } from "../error.js";
import { partialOf, revocationsOnlyPass } from "../reconcile/faulty-file.js";
import type { OpenTarget, Pass, WritingPass } from "../reconcile/pass.js";
import { RegistryLoader } from "../registry/load.js";
import type { PartialRegistry, Target } from "../registry/registry.js";
import { CachingSigner } from "../signing/caching-signer.js";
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
import { pinnedKey, registryKeys, requireSigningKey } from "./signing-key.js";
import { chooseTargets, openTarget } from "./targets.js";

// What `plan`, `apply` and the manager share.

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

/** A pass over the file as it is now. */
export interface PreparedPass {
  readonly pass: Pass;
  /** The file's faults. With any, the pass only withdraws what the file plainly revokes. */
  readonly fault: RegionError | undefined;
}

/** Throws the file's faults if it revokes nothing, or leaves no target to withdraw from. */
export function preparePass(options: FileOptions, signal: AbortSignal): PreparedPass {
  const loaded = new RegistryLoader(options.file).load();
  // All targets get one time, so that they get the same claims and share their signatures.
  const now = Date.now();
  const revocationsOnly = (fault: RegionError, partial: PartialRegistry | undefined): PreparedPass => {
    const pass = partial && revocationsOnlyPass(partial, now, signal);
    if (!pass?.revocations?.size || pass.registry.targets.length === 0) throw fault;
    return { pass, fault };
  };
  if ("error" in loaded) return revocationsOnly(loaded.error, loaded.partial);

  const { registry } = loaded;
  chooseTargets(options.file, registry);
  try {
    const keys = registryKeys(pinnedKey(options, registry), registry);
    return { pass: { registry, keys, now, signal }, fault: undefined };
  } catch (error) {
    if (!(error instanceof RegionError)) throw error;
    return revocationsOnly(error, partialOf(registry));
  }
}

/** The signer for a pass, or why there is none. Withdrawals go ahead without one. */
export function signerFor(
  options: FileOptions,
  { pass, fault }: PreparedPass,
): Pick<WritingPass, "signer" | "signerError"> {
  if (fault) return { signer: undefined };
  try {
    return { signer: new CachingSigner(requireSigningKey(options, pass.registry), pass.signal) };
  } catch (error) {
    return { signer: undefined, signerError: causeOf(error) };
  }
}

/** Opens the targets that `--target` names, or all of them. */
export function openTargets(
  options: PublishingOptions,
  { pass: { registry }, fault }: PreparedPass,
): Array<[Target, OpenTarget]> {
  // A target that has a fault of its own is not among these, and must not hold up the others.
  const names = fault
    ? options.target?.filter((name) => registry.targets.some((each) => each.name === name))
    : options.target;
  if (fault && names?.length === 0) throw fault;
  const log = createLog();
  const state = new StateFolder(statePath(options), log);
  return chooseTargets(options.file, registry, names).map((target) => [
    target,
    openTarget(target, registry.name, state, log),
  ]);
}

export function printReport(report: Report, { format }: PublishingOptions, check?: boolean): void {
  console.log(FORMATS[format](report));
  process.exitCode = exitCodeOf(report, check);
  if (report.error !== undefined) console.error(report.error);
  // Where the report goes to a file or a pipe, the log of the run must still say why it failed.
  if (process.stdout.isTTY) return;
  for (const each of report.targets) {
    for (const warning of warningsOf(each)) console.error(`${each.target.name}: ${warning.slice(2)}`);
  }
  if (report.mismatch !== undefined) {
    console.error("the digest is not the expected one, so only withdrawals were applied");
  }
}
