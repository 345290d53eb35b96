import type { Command } from "commander";
import { type ListedEntry, listRegistry } from "../../edit/list.js";
import { printable } from "../../error.js";
import { formatTime } from "../../input/time.js";
import { loadRegistry } from "../../registry/load.js";
import { examples, fileOption, formatOption } from "../options.js";

function table(entries: readonly ListedEntry[]): string {
  const heading = ["ENTRY", "STATE", "EXPIRES", "KEYS OR ALIAS"];
  const rows = entries.map(({ id, state, exp, alias, keys }) => [
    id,
    state,
    exp === null ? "never" : formatTime(exp - (exp % 1000)),
    printable(alias ?? "") || keys.map(({ type, fingerprint }) => `${type} ${fingerprint}`).join(", "),
  ]);
  const widths = heading.map((title, column) =>
    rows.reduce((width, row) => Math.max(width, row[column]?.length ?? 0), title.length),
  );
  const line = (row: string[]): string =>
    row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join("  ");
  return [heading, ...rows].map((row) => line(row).trimEnd()).join("\n");
}

export function define(command: Command): void {
  command
    .summary("list the regions and capabilities in the file")
    .description("List each entry with its state, its expiry and the fingerprints of its keys.")
    .addOption(fileOption())
    .addOption(formatOption("text", "json"))
    .addHelpText("after", examples("list", "list --format json"))
    .action(({ file, format }: { file: string; format: string }) => {
      const entries = listRegistry(loadRegistry(file).registry, Date.now());
      if (format === "json") console.log(JSON.stringify({ version: 1, entries }, null, 2));
      else if (entries.length > 0) console.log(table(entries));
      else console.error('The file has no entries yet; "region-registry add" makes the first.');
    });
}
