import type { Command } from "commander";
import { extending } from "../../edit/extend.js";
import { entryIn, warnIfUnpublished } from "../../edit/outcome.js";
import { dryRunOption, type EditOptions, expOption, lifetimeDetails, runEdit } from "../edit.js";
import { examples, fileOption } from "../options.js";

export function define(command: Command): void {
  command
    .summary("renew entries, and leave the revoked ones alone")
    .description(
      "Give active and expired entries a new expiry. A revoked entry is passed over, and named. With safety.final_revocations this also raises each generation.",
    )
    .argument("<entries...>", "REGION/CAPABILITY, or REGION")
    .addOption(fileOption())
    .addOption(expOption().makeOptionMandatory())
    .addOption(dryRunOption())
    .addHelpText("after", examples("extend staff/k7f3q9 staff/m2x8d4 --exp 90d"))
    .action((ids: string[], options: EditOptions & { exp: string }) =>
      runEdit(options, extending(ids, options.exp), ({ registry, changed }) => {
        const now = Date.now();
        const lines = changed.map((id) => `Extended ${id} (${lifetimeDetails(entryIn(registry, id, now))}).`);
        return {
          done: lines.join("\n") || "Nothing was changed.",
          warnings: changed.flatMap((id) => warnIfUnpublished(registry, id, now)),
        };
      }),
    );
}
