import type { Command } from "commander";
import type { DraftedEdit } from "../../edit/draft.js";
import { countTakenWith, entryIn, warnIfKeyStillActive } from "../../edit/outcome.js";
import { type RevokeOptions, revoking } from "../../edit/revoke.js";
import { select, selects } from "../../edit/select.js";
import { quoted, RegionError, throwInvalidValue } from "../../error.js";
import { dryRunOption, type EditOptions, generationOption, runEdit } from "../edit.js";
import { EXIT } from "../exit.js";
import {
  describeSelector,
  ownerOption,
  readSelector,
  type SelectorOptions,
  withKeyOption,
} from "../key-option.js";
import { examples, fileOption } from "../options.js";

type Options = EditOptions & RevokeOptions & SelectorOptions;

function describe(draft: DraftedEdit, ids: readonly string[], options: Options): string {
  const now = Date.now();
  const changed = new Set(draft.changed.map((id) => id.toLowerCase()));
  const lines = ids.map((typed) => {
    const { id, capability, generation } = entryIn(draft.registry, typed, now);
    if (!changed.has(id.toLowerCase())) return `${id} was already revoked.`;
    const done = `Revoked ${id}${options.generation ? ` (generation ${generation})` : ""}.`;
    const count = capability === null ? countTakenWith(draft, id, now) : 0;
    if (count === 0) return done;
    return `${done} Its ${count === 1 ? "capability goes" : `${count.toLocaleString("en")} capabilities go`} with it.`;
  });
  return [...new Set(lines)].join("\n");
}

function revokeNamed(ids: readonly string[], options: Options): Promise<void> {
  return runEdit(options, revoking(ids, options), (draft) => ({
    done: describe(draft, ids, options),
    warnings: warnIfKeyStillActive(draft, ids, Date.now()),
  }));
}

async function revokeSelected(options: Options): Promise<void> {
  const selector = await readSelector(options);
  const { ids, unsearched } = select(options.file, selector);
  if (ids.length === 0) console.error(`No entry was found with ${describeSelector(selector)}.`);
  else {
    if (options.dryRun) console.error(`These entries have ${describeSelector(selector)}: ${ids.join(", ")}`);
    await revokeNamed(ids, options);
  }
  if (unsearched.length > 0) {
    const remedy =
      "Fix this and run the command again, or revoke that file's entries by name, which works now.";
    console.error(`${unsearched.join("\n")}\nThe search is incomplete. ${remedy}`);
  }
  if (ids.length === 0 || unsearched.length > 0) process.exitCode = EXIT.failed;
}

async function revoke(ids: string[], options: Options): Promise<void> {
  if (selects(options) === ids.length > 0) {
    throwInvalidValue("name the entries to revoke, or else select them with --with-key or --owner");
  }
  const pattern = ids.find((id) => id.includes("*"));
  if (pattern)
    throwInvalidValue(`revoke takes no pattern; "list" shows the names that match ${quoted(pattern)}`);
  try {
    await (selects(options) ? revokeSelected(options) : revokeNamed(ids, options));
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
    .summary("revoke entries by name, by key or by owner")
    .description(
      "Set active: false, so that the entry is withdrawn from DNS. A region takes its capabilities with it. Faults elsewhere do not stop it, as long as the main file is valid YAML.",
    )
    .argument("[entries...]", "REGION/CAPABILITY, or REGION")
    .addOption(fileOption())
    .addOption(withKeyOption())
    .addOption(ownerOption())
    .addOption(generationOption("to make a revocation final that is behind the zone"))
    .addOption(dryRunOption())
    .addHelpText(
      "after",
      examples(
        "revoke prod/api prod/billing",
        "revoke --with-key leaked.key",
        "revoke --owner alice@example.com",
      ),
    )
    .action(revoke);
}
