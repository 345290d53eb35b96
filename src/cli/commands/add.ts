import { existsSync } from "node:fs";
import { type Command, Option } from "commander";
import { addingCapability, addingRegion } from "../../edit/add.js";
import type { DraftedEdit } from "../../edit/draft.js";
import type { Edit } from "../../edit/edit.js";
import { entryIn, warnIfUnpublished } from "../../edit/outcome.js";
import { quoted, RegionError, throwInvalidValue } from "../../error.js";
import { formatTime } from "../../input/time.js";
import { parseEntryId } from "../../records/names.js";
import { readPublicKey } from "../../records/parse-key.js";
import { argumentOrInput } from "../argument.js";
import { dryRunOption, type EditOptions, expOption, intoOption, runEdit } from "../edit.js";
import { examples, fileOption } from "../options.js";

interface Options extends EditOptions {
  readonly publickey?: string;
  readonly alias?: string;
  readonly exp?: string;
  readonly replace?: boolean;
  readonly rotate?: boolean;
  readonly into?: string;
}

/** PEM, or the base64 of DER, which starts with "M". */
const KEY_TEXT = /-----BEGIN|^\s*M[A-Za-z0-9+/=\s]{40,}$/;

/** The value of --publickey is a file, "-" for standard input, or the key itself. */
async function readKeyOption(value: string): Promise<string> {
  const isText = (value === "-" || KEY_TEXT.test(value)) && !existsSync(value);
  return isText ? argumentOrInput(value) : readPublicKey(value).pem;
}

async function editOf(id: string, { publickey, alias, exp, replace, rotate, into }: Options): Promise<Edit> {
  const existing = replace ? "replace" : rotate ? "rotate" : undefined;
  if (parseEntryId(id).capability === undefined) {
    if (publickey !== undefined || existing) {
      throwInvalidValue(`${quoted(id)} is a region, which has no key; write REGION/CAPABILITY`);
    }
    return addingRegion(id, { alias, exp, into });
  }
  if (alias !== undefined) {
    throwInvalidValue("--alias is for a region; add the region first, by its id alone");
  }
  if (publickey === undefined) {
    throwInvalidValue('a capability needs --publickey FILE; "region-registry keygen" makes a pair');
  }
  return addingCapability(id, { publickey: await readKeyOption(publickey), exp, existing, into });
}

function describe(id: string, { registry, changed }: DraftedEdit, { replace, rotate }: Options): string {
  const entry = entryIn(registry, id, Date.now());
  if (changed.length === 0) return `${entry.id} already has this key; nothing was changed.`;
  const details = entry.keys.map(({ fingerprint }) => `key ${fingerprint}`);
  if (entry.exp !== null) details.push(`expires ${formatTime(entry.exp)}`);
  if (entry.generation) details.push(`generation ${entry.generation}`);
  const region = changed.length > 1 ? `, in the new region ${entry.region}` : "";
  return `${replace || rotate ? "Set" : "Added"} ${entry.id}${details.length > 0 ? ` (${details.join(", ")})` : ""}${region}.`;
}

function warningsFor(id: string, { registry }: DraftedEdit, { rotate }: Options): string[] {
  const now = Date.now();
  const keepsRevokedKey = rotate && entryIn(registry, id, now).state === "revoked";
  const advice =
    "--rotate keeps the revoked key, which a restore would publish again; to drop it, use --replace";
  return [...warnIfUnpublished(registry, id, now), ...(keepsRevokedKey ? [advice] : [])];
}

export function define(command: Command): void {
  command
    .summary("add a capability or a region to the file")
    .description(
      "Add a capability with its public key, and its region if that is new. Or add a region alone.",
    )
    .argument("<entry>", "REGION/CAPABILITY, or REGION")
    .addOption(fileOption())
    .option(
      "--publickey <key>",
      'the public key: its file, its PEM or base64 text, or "-" for standard input',
    )
    .addOption(expOption())
    .option("--replace", "if the name is taken, make this its only key")
    .addOption(new Option("--rotate", "if the name is taken, accept this key as well").conflicts("replace"))
    .option("--alias <text>", "a region's display name")
    .addOption(intoOption())
    .addOption(dryRunOption())
    .addHelpText(
      "after",
      examples(
        "add london1/api --publickey keys/api.pub",
        "add users/u-7f3a9c --publickey laptop.pub --exp 8h --replace",
        'add paris1 --alias "Paris" --into regions/paris.yaml',
      ),
    )
    .action(async (id: string, options: Options) => {
      try {
        await runEdit(options, await editOf(id, options), (draft) => ({
          done: describe(id, draft, options),
          warnings: warningsFor(id, draft, options),
        }));
      } catch (error) {
        if (!(error instanceof RegionError && error.code === "entry_exists" && options.publickey)) {
          throw error;
        }
        throw new RegionError(error.code, `${error.message} (--replace or --rotate)`);
      }
    });
}
