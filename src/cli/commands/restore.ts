import type { Command } from "commander";
import type { DraftedEdit } from "../../edit/draft.js";
import { entryIn, warnIfKeyShared, warnIfUnpublished } from "../../edit/outcome.js";
import { type RestoreOptions, restoring } from "../../edit/revoke.js";
import {
  dryRunOption,
  type EditOptions,
  expOption,
  generationOption,
  lifetimeDetails,
  runEdit,
} from "../edit.js";
import { examples, fileOption } from "../options.js";

function describe({ registry, changed: [id], wereRevoked }: DraftedEdit, { exp }: RestoreOptions): string {
  if (id === undefined) return "The entry has no revocation of its own; nothing was changed.";
  const entry = entryIn(registry, id, Date.now());
  if (exp === undefined)
    return `Restored ${id}${entry.generation ? ` (generation ${entry.generation})` : ""}.`;
  const done =
    wereRevoked.length > 0 ? `Restored ${id}, which was revoked` : `Extended ${id}, which was not revoked`;
  return `${done} (${lifetimeDetails(entry)}).`;
}

export function define(command: Command): void {
  command
    .summary("undo a revocation")
    .description(
      "Take active: false off an entry, so that it is published again with the keys that it has. With safety.final_revocations this also raises its generation, even if it is active. To renew entries without undoing a revocation, use extend.",
    )
    .argument("<entry>", "REGION/CAPABILITY, or REGION")
    .addOption(fileOption())
    .addOption(expOption())
    .addOption(generationOption("to reach a marker in the zone"))
    .addOption(dryRunOption())
    .addHelpText("after", examples("restore prod/api", "restore staff/k7f3q9 --exp 90d"))
    .action((id: string, options: EditOptions & RestoreOptions) =>
      runEdit(options, restoring(id, options), (draft) => ({
        done: describe(draft, options),
        warnings: [
          ...warnIfUnpublished(draft.registry, id, Date.now()),
          ...warnIfKeyShared(draft, id, Date.now()),
        ],
      })),
    );
}
