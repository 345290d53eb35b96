import type { Command } from "commander";
import { pruning } from "../../edit/prune.js";
import { dryRunOption, type EditOptions, runEdit } from "../edit.js";
import { examples, fileOption } from "../options.js";

export function define(command: Command): void {
  command
    .summary("delete the expired entries from the file")
    .description(
      "Delete each expired capability, and each expired region with all that is in it. A revoked entry stays, and so does the region around it.",
    )
    .addOption(fileOption())
    .addOption(dryRunOption())
    .addHelpText("after", examples("prune --dry-run", "prune"))
    .action((options: EditOptions) =>
      runEdit(options, pruning, ({ changed, warnings }) => ({
        done:
          changed.map((id) => `Deleted ${id}.`).join("\n") ||
          (warnings.length > 0 ? "Nothing was deleted." : "Nothing has expired."),
      })),
    );
}
