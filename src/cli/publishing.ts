import type { Command } from "commander";
import { causeOf, RegionError } from "../error.js";
import type { RegistryKeys } from "../plan/live.js";
import type { OpenTarget, Pass, WritingPass } from "../reconcile/pass.js";
import { freezeRegistry } from "../registry/freeze.js";
import { type LoadResult, RegistryLoader } from "../registry/load.js";
import type { Target } from "../registry/registry.js";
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
import { stopSignal } from "./signals.js";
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
  /** The faults of the files. What they touch is frozen in the pass's registry. */
  readonly fault: RegionError | undefined;
}

/** Throws the faults of the files if they leave no target to compare with. */
export function preparePass(
  options: FileOptions,
  signal: AbortSignal,
  loaded: LoadResult = new RegistryLoader(options.file).load(),
): PreparedPass {
  let { registry, error: fault } = loaded;
  if (!registry || (fault && registry.targets.length === 0)) throw fault;
  chooseTargets(options.file, registry);
  let keys: RegistryKeys = [];
  try {
    keys = registryKeys(pinnedKey(options, registry), registry);
  } catch (error) {
    if (!(error instanceof RegionError)) throw error;
    if (!registry.frozen)
      fault = new RegionError(error.code, [error.message, fault?.message ?? []].flat().join("\n"));
    registry = freezeRegistry(registry, options.file);
  }
  // All targets get one time, so that they get the same claims and share their signatures.
  return { pass: { registry, keys, now: Date.now(), signal }, fault };
}

/** The signer for a pass, or why there is none. Withdrawals go ahead without one. */
export function signerFor(
  options: FileOptions,
  { pass }: PreparedPass,
): Pick<WritingPass, "signer" | "signerError"> {
  if (pass.keys.length === 0) return { signer: undefined };
  try {
    return { signer: new CachingSigner(requireSigningKey(options, pass.registry), pass.signal) };
  } catch (error) {
    return { signer: undefined, signerError: causeOf(error) };
  }
}

/** Opens the targets that `--target` names, or all of them. */
function openTargets(
  options: PublishingOptions,
  { pass: { registry }, fault }: PreparedPass,
): Array<[Target, OpenTarget]> {
  // A target that has a fault of its own is not among these, and must not hold up the others.
  const names = registry.frozen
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

/** Begins `plan` or `apply`. If the files leave no target to compare with, it prints a whole report, and throws. */
export function startRun(
  command: Report["command"],
  options: PublishingOptions,
): PreparedPass & { readonly targets: ReadonlyArray<[Target, OpenTarget]> } {
  const loaded = new RegistryLoader(options.file).load();
  try {
    const prepared = preparePass(options, stopSignal(), loaded);
    return { ...prepared, targets: openTargets(options, prepared) };
  } catch (error) {
    if (error instanceof RegionError && error.code !== "invalid_value") {
      const nothing = { digest: undefined, signatures: 0, targets: [], now: Date.now() };
      console.log(
        FORMATS[options.format]({ ...nothing, command, registry: loaded.registry, error: error.message }),
      );
    }
    throw error;
  }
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
