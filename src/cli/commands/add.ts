import { type Command, Option } from "commander";
import { quoted, RegionError, throwInvalidValue } from "../../error.js";
import { formatTime } from "../../input/time.js";
import { parseEntryId } from "../../records/names.js";
import { readPublicKey } from "../../records/parse-key.js";
import { addingCapability, addingRegion } from "../../registry/edit/add.js";
import type { DraftedEdit, Edit } from "../../registry/edit/draft.js";
import { entryIn, stillWithheld } from "../../registry/edit/outcome.js";
import { dryRunOption, type EditOptions, expOption, runEdit } from "../edit.js";
import { examples, fileOption } from "../options.js";

interface Options extends EditOptions {
  readonly publickey?: string;
  readonly alias?: string;
  readonly exp?: string;
  readonly replace?: boolean;
  readonly rotate?: boolean;
}

function editOf(id: string, { publickey, alias, exp, replace, rotate }: Options): Edit {
  const existing = replace ? "replace" : rotate ? "rotate" : undefined;
  if (parseEntryId(id).capability === undefined) {
    if (publickey !== undefined || existing) {
      throwInvalidValue(`${quoted(id)} is a region, which has no key; write REGION/CAPABILITY`);
    }
    return addingRegion(id, { alias, exp });
  }
  if (alias !== undefined)
    throwInvalidValue("--alias is for a region; add the region first, by its id alone");
  if (publickey === undefined) {
    throwInvalidValue('a capability needs --publickey FILE; "region-registry keygen" makes a pair');
  }
  return addingCapability(id, { publickey: readPublicKey(publickey).pem, exp, existing });
}

function describe(id: string, { registry, changed }: DraftedEdit, { replace, rotate }: Options): string {
  const entry = entryIn(registry, id, Date.now());
  if (changed.length === 0) return `${entry.id} already has this key; nothing was changed.`;
  const details = entry.keys.map(({ fingerprint }) => `key ${fingerprint}`);
  if (entry.exp !== null) details.push(`expires ${formatTime(entry.exp)}`);
  const region = changed.length > 1 ? `, in the new region ${entry.region}` : "";
  return `${replace || rotate ? "Set" : "Added"} ${entry.id}${details.length > 0 ? ` (${details.join(", ")})` : ""}${region}.`;
}

export function define(command: Command): void {
  command
    .summary("add a capability or a region to the file")
    .description(
      "Add a capability with its public key, and its region if that is new. Or add a region alone.",
    )
    .argument("<entry>", "REGION/CAPABILITY, or REGION")
    .addOption(fileOption())
    .option("--publickey <file>", "the capability's public key, which is copied into the file")
    .addOption(expOption())
    .option("--replace", "if the name is taken, make this its only key")
    .addOption(new Option("--rotate", "if the name is taken, accept this key as well").conflicts("replace"))
    .option("--alias <text>", "a region's display name")
    .addOption(dryRunOption())
    .addHelpText(
      "after",
      examples(
        "add london1/api --publickey keys/api.pub",
        "add users/u-7f3a9c --publickey laptop.pub --exp 8h --replace",
        'add paris1 --alias "Paris"',
      ),
    )
    .action(async (id: string, options: Options) => {
      try {
        await runEdit(options, editOf(id, options), (draft) => ({
          done: describe(id, draft, options),
          warnings: stillWithheld(draft.registry, id, Date.now()),
        }));
      } catch (error) {
        if (!(error instanceof RegionError && error.code === "entry_exists" && options.publickey)) {
          throw error;
        }
        throw new RegionError(error.code, `${error.message} (--replace or --rotate)`);
      }
    });
}
