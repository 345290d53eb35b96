import type { Command } from "commander";
import { findEntries } from "../../edit/find.js";
import type { ListedEntry } from "../../edit/list.js";
import { selects } from "../../edit/select.js";
import { printable } from "../../error.js";
import { formatTime, parseTime } from "../../input/time.js";
import { type Colour, paintFor } from "../colour.js";
import { EXIT } from "../exit.js";
import {
  describeSelector,
  ownerOption,
  readSelector,
  type SelectorOptions,
  withKeyOption,
} from "../key-option.js";
import { examples, fileOption, formatOption, parsedOption } from "../options.js";

interface Options extends SelectorOptions {
  readonly file: string;
  readonly format: string;
  readonly at?: number;
}

interface Column {
  readonly title: string;
  readonly cell: (entry: ListedEntry) => string;
  /** Whether it is left out when it is empty. */
  readonly isOptional?: true;
}

const COLUMNS: readonly Column[] = [
  { title: "ENTRY", cell: ({ id }) => id },
  { title: "STATE", cell: ({ state }) => state },
  { title: "EXPIRES", cell: ({ exp }) => (exp === null ? "never" : formatTime(exp - (exp % 1000))) },
  {
    title: "KEYS OR ALIAS",
    cell: ({ alias, keys }) =>
      printable(alias ?? "") || keys.map(({ type, fingerprint }) => `${type} ${fingerprint}`).join(", "),
  },
  { title: "OWNER", cell: ({ owner = "" }) => printable(owner), isOptional: true },
  { title: "FILE", cell: ({ file, files = [] }) => printable(file ?? files.join(", ")), isOptional: true },
];

const COLOUR_OF_STATE: Readonly<Record<string, Colour>> = {
  active: "green",
  revoked: "red",
  expired: "yellow",
};

/** By region and then by name, without regard to case. A space sorts first, which keeps each region together. */
function sorted(entries: readonly ListedEntry[]): ListedEntry[] {
  return entries
    .map((entry) => ({ entry, key: entry.id.toLowerCase().replace("/", " ") }))
    .sort((a, b) => (a.key < b.key ? -1 : 1))
    .map(({ entry }) => entry);
}

function table(entries: readonly ListedEntry[]): string {
  const paint = paintFor();
  const columns = COLUMNS.filter(({ cell, isOptional }) => !isOptional || entries.some(cell));
  const rows = [
    columns.map(({ title }) => title),
    ...entries.map((entry) => columns.map(({ cell }) => cell(entry))),
  ];
  const widths = columns.map((_, column) =>
    rows.reduce((width, row) => Math.max(width, row[column]?.length ?? 0), 0),
  );
  const lines = rows.map((row, index) => {
    const cells = row.map((text, column) => {
      const colour = index === 0 ? "bold" : columns[column]?.title === "STATE" && COLOUR_OF_STATE[text];
      return (colour ? paint(colour, text) : text) + " ".repeat((widths[column] ?? 0) - text.length);
    });
    return cells.join("  ").trimEnd();
  });
  return lines.join("\n");
}

async function list(patterns: string[], options: Options): Promise<void> {
  const selector = await readSelector(options);
  const { entries, faults, unsearched } = findEntries(options.file, {
    ...selector,
    patterns,
    at: options.at,
  });
  if (options.format === "json") {
    const gaps = { ...(faults.length > 0 && { faults }), ...(unsearched.length > 0 && { unsearched }) };
    console.log(JSON.stringify({ version: 1, entries, ...gaps }, null, 2));
  } else if (entries.length > 0) console.log(table(sorted(entries)));
  else if (selects(selector)) console.error(`No entry was found with ${describeSelector(selector)}.`);
  else if (patterns.length > 0) console.error("No entry matches.");
  else if (faults.length === 0)
    console.error('The file has no entries yet; "region-registry add" makes the first.');

  if (faults.length + unsearched.length === 0) return;
  console.error([...faults, ...unsearched, "The list may be incomplete until this is fixed."].join("\n"));
  process.exitCode = EXIT.failed;
}

export function define(command: Command): void {
  command
    .summary("list the regions and capabilities, or search them")
    .description(
      "List each entry with its state, its expiry, the fingerprints of its keys, its owner and its file. If there are faults, it lists what can be read, names them and exits with 1.",
    )
    .argument("[patterns...]", "REGION or REGION/CAPABILITY, with * as a wildcard")
    .addOption(fileOption())
    .addOption(withKeyOption())
    .addOption(ownerOption())
    .addOption(
      parsedOption("--at <time>", "judge expiry by this time, and not by the clock", (text) =>
        parseTime(text),
      ),
    )
    .addOption(formatOption("text", "json"))
    .addHelpText(
      "after",
      examples(
        "list 'staff/*'",
        "list --with-key leaked.key",
        "list --at 2026-03-01T12:00:00Z --format json",
      ),
    )
    .action(list);
}
