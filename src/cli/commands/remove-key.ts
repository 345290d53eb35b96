import type { Command } from "commander";
import { removingKey } from "../../edit/keys.js";
import { entryIn } from "../../edit/outcome.js";
import { FINGERPRINT_LENGTH } from "../../records/keys.js";
import { dryRunOption, type EditOptions, runEdit } from "../edit.js";
import { readKeyQuery } from "../key-option.js";
import { examples, fileOption } from "../options.js";

export function define(command: Command): void {
  command
    .summary("take one of several keys off a capability")
    .description(
      "Remove one key, such as a lost passkey, and keep the others. With safety.final_revocations this also raises the generation.",
    )
    .argument("<entry>", "REGION/CAPABILITY")
    .argument("<fingerprint>", 'the key\'s fingerprint, as "list" shows it, or its file')
    .addOption(fileOption())
    .addOption(dryRunOption())
    .addHelpText("after", examples("remove-key staff/k7f3q9 512a510655ebc616"))
    .action(async (id: string, key: string, options: EditOptions) => {
      const query = await readKeyQuery(key);
      await runEdit(options, removingKey(id, query), (draft) => {
        const entry = entryIn(draft.registry, id, Date.now());
        const kept = entry.keys.map(({ fingerprint }) => `key ${fingerprint}`);
        const details = [...kept, ...(entry.generation ? [`generation ${entry.generation}`] : [])].join(", ");
        return {
          done: `Removed key ${query.slice(0, FINGERPRINT_LENGTH)} from ${entry.id} (now ${details}).`,
        };
      });
    });
}
