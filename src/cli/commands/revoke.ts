import type { Command } from "commander";
import { entryIn, warnIfKeyStillActive } from "../../edit/outcome.js";
import { revoking } from "../../edit/revoke.js";
import { RegionError } from "../../error.js";
import { dryRunOption, type EditOptions, runEdit } from "../edit.js";
import { examples, fileOption } from "../options.js";

async function revoke(ids: string[], options: EditOptions): Promise<void> {
  try {
    await runEdit(options, revoking(ids), (draft) => ({
      done: ids
        .map((typed) => entryIn(draft.registry, typed, Date.now()).id)
        .map((id) => (draft.changed.includes(id) ? `Revoked ${id}.` : `${id} was already revoked.`))
        .join("\n"),
      warnings: warnIfKeyStillActive(draft, ids, Date.now()),
    }));
  } catch (error) {
    // A successful revocation also lists the file's faults, so this list must not be mistaken for that one.
    if (!(error instanceof RegionError) || error.code !== "invalid_file") throw error;
    throw new RegionError(
      error.code,
      `${error.message}\nNothing was revoked. Fix this, and run the command again.`,
    );
  }
}

export function define(command: Command): void {
  command
    .summary("revoke a capability or a whole region")
    .description(
      "Set active: false, so that the entry is withdrawn from DNS. A region takes its capabilities with it. Faults elsewhere do not stop it, as long as the file is valid YAML.",
    )
    .argument("<entries...>", "REGION/CAPABILITY, or REGION")
    .addOption(fileOption())
    .addOption(dryRunOption())
    .addHelpText(
      "after",
      examples("revoke london1/api", "revoke london1", "revoke users/u-7f3a9c users/u-21be04"),
    )
    .action(revoke);
}
