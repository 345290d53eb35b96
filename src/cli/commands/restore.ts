import type { Command } from "commander";
import { entryIn, warnIfUnpublished } from "../../edit/outcome.js";
import { type RestoreOptions, restoring } from "../../edit/revoke.js";
import type { Registry } from "../../registry/registry.js";
import { MAX_GENERATION } from "../../registry/shapes.js";
import { dryRunOption, type EditOptions, expOption, runEdit } from "../edit.js";
import { countOption, examples, fileOption } from "../options.js";

function describe(registry: Registry, id: string): string {
  const { generation } = entryIn(registry, id, Date.now());
  return `Restored ${id}${generation ? ` (generation ${generation})` : ""}.`;
}

export function define(command: Command): void {
  command
    .summary("undo a revocation, or set a new expiry")
    .description(
      "Take active: false off an entry, so that it is published again with the keys that it has. With safety.final_revocations this also raises its generation, even if it is active.",
    )
    .argument("<entry>", "REGION/CAPABILITY, or REGION")
    .addOption(fileOption())
    .addOption(expOption())
    .addOption(
      countOption(
        "--generation <n>",
        "make its generation at least this, to reach a marker in the zone",
        0,
        MAX_GENERATION,
      ),
    )
    .addOption(dryRunOption())
    .addHelpText("after", examples("restore london1/api", "restore users/u-7f3a9c --exp 8h"))
    .action((id: string, options: EditOptions & RestoreOptions) =>
      runEdit(options, restoring(id, options), ({ registry, changed: [restored] }) => ({
        done: restored
          ? describe(registry, restored)
          : "The entry has no revocation of its own; nothing was changed.",
        warnings: warnIfUnpublished(registry, id, Date.now()),
      })),
    );
}
