import type { Command } from "commander";
import { type ImportOptions, importing } from "../../edit/import.js";
import { printable, RegionError } from "../../error.js";
import { decodeText, readText } from "../../input/text.js";
import { plural } from "../../plan/describe.js";
import { MAX_DOCUMENT_BYTES, type ParsedDocument, parseDocument } from "../../records/parse-document.js";
import { readPublicKey } from "../../records/parse-key.js";
import { dryRunOption, type EditOptions, intoOption, runEdit } from "../edit.js";
import { readStandardInput } from "../key-option.js";
import { examples, fileOption } from "../options.js";

/** A first line of fields that commas, semicolons or tabs divide. */
const CSV = /^(?![\s{[</])[^\n{]{0,1000}[,;\t]/;

async function readSource(source: string): Promise<ParsedDocument> {
  const name = source === "-" ? "standard input" : source;
  const text =
    source === "-"
      ? decodeText(await readStandardInput(MAX_DOCUMENT_BYTES)).text
      : readText(source, MAX_DOCUMENT_BYTES);
  if (!CSV.test(text.trimStart())) return parseDocument(text, name);
  throw new RegionError(
    "invalid_file",
    `${printable(name)} looks like CSV, and import reads JSON; convert it to {"capabilities": [{"region_id": "staff", "capability": "k7f3q9", "publickey": "MFkw…"}]}`,
  );
}

export function define(command: Command): void {
  command
    .summary("add the entries of a registry document to the file")
    .description("Add the regions and capabilities of a JSON registry document, with their timestamps.")
    .argument("<source>", `the document's file, or "-" for standard input`)
    .addOption(fileOption())
    .option("--replace", "overwrite entries that the file has with other content")
    .option("--publickey <file>", "import only if this registry key signed every item")
    .option("--leased", "the document's exp is the end of a lease, and is not kept")
    .option("--no-leased", "the document's exp is each entry's own expiry")
    .addOption(intoOption())
    .addOption(dryRunOption())
    .addHelpText(
      "after",
      examples("import registry.json", "import registry.json --publickey old/registry.pub"),
    )
    .action(async (source: string, options: EditOptions & ImportOptions) => {
      const publickey = options.publickey === undefined ? undefined : readPublicKey(options.publickey).pem;
      const edit = await importing(await readSource(source), { ...options, publickey });
      await runEdit(options, edit, ({ changed: { length } }) => ({
        done:
          length === 0
            ? "The file already has every entry."
            : `Imported ${plural(length, "entry", "entries")}.`,
      }));
    });
}
