import type { Command } from "commander";
import { printable, RegionError } from "../../error.js";
import { describeProblem, plural } from "../../plan/describe.js";
import { desiredEntries } from "../../plan/desired.js";
import { reviewOffline } from "../../reconcile/review.js";
import { RegistryLoader } from "../../registry/load.js";
import { BUILT_IN } from "../../registry/read-targets.js";
import { stateOf } from "../../registry/registry.js";
import { describeSharedKeys, findSharedKeys } from "../../registry/shared-keys.js";
import { BUILT_IN_LIMITS } from "../../server/built-in.js";
import { examples, type FileOptions, fileOption, keyOption, stateOption } from "../options.js";
import { limitsOf } from "../providers.js";

function validate({ file }: FileOptions): void {
  const loader = new RegistryLoader(file);
  const result = loader.load();
  if (result.error || !result.registry) throw result.error;
  const { registry, warnings } = result;
  const now = Date.now();
  const shown = printable(file);
  for (const warning of warnings) console.error(warning);
  for (const line of describeSharedKeys(findSharedKeys(registry, now)))
    console.error(`${shown}: warning: ${line}`);

  const targets = registry.targets.map((target) => ({ name: target.name, limits: limitsOf(target) }));
  const errors = (targets.length > 0 ? targets : [{ name: BUILT_IN, limits: BUILT_IN_LIMITS }]).flatMap(
    ({ name, limits }) => {
      const { problems, quotaNeeded } = reviewOffline(registry, limits, now);
      // Only the provider knows whether this zone's quota was raised, so this cannot be an error.
      if (limits.quota && quotaNeeded > limits.quota.usual) {
        const needs = `it needs ${plural(quotaNeeded, "record")}, and the usual quota is ${limits.quota.usual.toLocaleString("en")}`;
        console.error(`${shown}: warning: target ${name}: ${needs}; ${limits.quota.remedy}`);
      }
      return problems.map((problem) => `${shown}: target ${name}: ${describeProblem(problem)}`);
    },
  );
  if (errors.length > 0) throw new RegionError("invalid_file", errors.join("\n"));

  const entries = [...desiredEntries(registry)];
  const capabilities = plural(entries.length - registry.regions.length, "capability", "capabilities");
  const unpublished = entries.filter(
    ({ region, lifetime }) => stateOf(now, region, lifetime) !== "active",
  ).length;
  const note = unpublished > 0 ? ` (${unpublished.toLocaleString("en")} revoked or expired)` : "";
  const included = loader.files.length - 1;
  const subject = included > 0 ? `${shown} and ${plural(included, "included file")} are` : `${shown} is`;
  console.log(
    `${subject} valid: ${registry.name} has ${plural(registry.regions.length, "region")} and ${capabilities}${note}.`,
  );
}

export function define(command: Command): void {
  command
    .summary("check the registry file")
    .description(
      "Check the file, its included files and key files, and each target's limits, offline and with no private key.",
    )
    .addOption(fileOption())
    .addOption(keyOption().hideHelp())
    .addOption(stateOption().hideHelp())
    .addHelpText("after", examples("validate", "validate -f infra/registry.yaml"))
    .action(validate);
}
