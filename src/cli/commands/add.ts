import { type Command, Option } from "commander";
import { addingCapability, addingRegion } from "../../edit/add.js";
import type { DraftedEdit } from "../../edit/draft.js";
import type { Edit } from "../../edit/edit.js";
import { entryIn, warnIfKeyShared, warnIfUnpublished } from "../../edit/outcome.js";
import { quoted, RegionError, throwInvalidValue } from "../../error.js";
import { formatTime } from "../../input/time.js";
import { parseEntryId } from "../../records/names.js";
import { parsePublicKey } from "../../records/parse-key.js";
import { callerKeyInKms } from "../caller-key.js";
import { dryRunOption, type EditOptions, expOption, intoOption, runEdit } from "../edit.js";
import { readKeyOption } from "../key-option.js";
import { namesKmsKey } from "../kms.js";
import { examples, fileOption } from "../options.js";

interface Options extends EditOptions {
  readonly publickey?: string;
  readonly alias?: string;
  readonly exp?: string;
  readonly owner?: string;
  readonly replace?: boolean;
  readonly rotate?: boolean;
  readonly into?: string;
}

async function readPem(value: string): Promise<string> {
  if (namesKmsKey(value)) return (await callerKeyInKms(value, "--publickey")).publicKey.pem;
  const [key, what = "the public key"] = await readKeyOption(value);
  return parsePublicKey(key, what).pem;
}

async function editOf(
  id: string,
  { publickey, alias, exp, owner, replace, rotate, into }: Options,
): Promise<Edit> {
  const existing = replace ? "replace" : rotate ? "rotate" : undefined;
  if (parseEntryId(id).capability === undefined) {
    if (publickey !== undefined || existing) {
      throwInvalidValue(`${quoted(id)} is a region, which has no key; write REGION/CAPABILITY`);
    }
    if (owner !== undefined) throwInvalidValue("--owner is for a capability; write REGION/CAPABILITY");
    return addingRegion(id, { alias, exp, into });
  }
  if (alias !== undefined) {
    throwInvalidValue("--alias is for a region; add the region first, by its id alone");
  }
  if (publickey === undefined) {
    const renewal = exp === undefined ? "" : ', and "region-registry extend" renews an entry';
    throwInvalidValue(`a capability needs --publickey FILE; "region-registry keygen" makes a pair${renewal}`);
  }
  return addingCapability(id, { publickey: await readPem(publickey), exp, owner, existing, into });
}

function describe(id: string, { registry, changed }: DraftedEdit, { replace, rotate }: Options): string {
  const entry = entryIn(registry, id, Date.now());
  if (changed.length === 0) return `${entry.id} already has this key; nothing was changed.`;
  const details = entry.keys.map(({ fingerprint }) => `key ${fingerprint}`);
  if (entry.exp !== null) details.push(`expires ${formatTime(entry.exp)}`);
  if (entry.generation) details.push(`generation ${entry.generation}`);
  if (entry.owner) details.push(`owner ${quoted(entry.owner)}`);
  const region = changed.length > 1 ? `, in the new region ${entry.region}` : "";
  return `${replace || rotate ? "Set" : "Added"} ${entry.id}${details.length > 0 ? ` (${details.join(", ")})` : ""}${region}.`;
}

function warningsFor(id: string, draft: DraftedEdit, { rotate }: Options): string[] {
  const { registry } = draft;
  const now = Date.now();
  const keepsRevokedKey = rotate && entryIn(registry, id, now).state === "revoked";
  const advice =
    "--rotate keeps the revoked key, which a restore would publish again; to drop it, use --replace";
  return [
    ...warnIfUnpublished(registry, id, now),
    ...warnIfKeyShared(draft, id, now),
    ...(keepsRevokedKey ? [advice] : []),
  ];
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
      'the public key in PEM, DER or JWK: its file, its text, "-" for standard input, or awskms:///ARN',
    )
    .addOption(expOption())
    .option("--owner <text>", "whose key it is, for list and revoke; it is never published")
    .option("--replace", "if the name is taken, make this its only key")
    .addOption(new Option("--rotate", "if the name is taken, accept this key as well").conflicts("replace"))
    .option("--alias <text>", "a region's display name")
    .addOption(intoOption())
    .addOption(dryRunOption())
    .addHelpText(
      "after",
      examples(
        "add prod/api --publickey keys/api.pub",
        "add staff/k7f3q9 --publickey laptop.pub --exp 90d --owner alice@example.com",
        'add video --alias "Video" --into teams/video.yaml',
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
