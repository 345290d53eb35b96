import { getServers } from "node:dns";
import type { Command } from "commander";
import { diagnose } from "../../doctor/diagnose.js";
import { diagnoseEntry } from "../../doctor/diagnose-entry.js";
import { type Finding, warning } from "../../doctor/finding.js";
import { type Address, parseAddress } from "../../input/address.js";
import { formatTimeOrNull } from "../../input/time.js";
import { plural } from "../../plan/describe.js";
import { VerifiedRecordCache } from "../../reconcile/verified-cache.js";
import { entryId, parseEntryId } from "../../records/names.js";
import { RegistryLoader } from "../../registry/load.js";
import { paintFor } from "../colour.js";
import { servingKey } from "../daemon/development-key.js";
import { EXIT } from "../exit.js";
import {
  countOption,
  examples,
  type FileOptions,
  fileOption,
  formatOption,
  keyOption,
  parsedOption,
  repeatedOption,
  stateOption,
} from "../options.js";
import { registryKeys } from "../signing-key.js";

interface DoctorOptions extends FileOptions {
  readonly resolver?: Address;
  readonly server?: readonly Address[];
  readonly port: number;
  readonly format: "text" | "json";
}

const COLOURS = { ok: "green", warning: "yellow", error: "red" } as const;

function formatFindings(findings: readonly Finding[]): string {
  const paint = paintFor();
  const count = (level: Finding["level"]): string =>
    plural(findings.filter((finding) => finding.level === level).length, level);
  const lines = findings.map(
    ({ level, message, mend }) =>
      `${paint(COLOURS[level], level.padEnd(8))} ${message}${mend ? `\n${" ".repeat(9)}→ ${mend}` : ""}`,
  );
  return `${lines.join("\n")}\n\n${count("error")}, ${count("warning")}`;
}

function describeFaults({ message }: Error): Finding {
  return warning(
    "file",
    `the files have faults, and the entries that those freeze are not compared with them: ${message.split("\n", 1)}`,
    "run validate for every fault, and plan for what is not renewed",
  );
}

async function doctor(typed: string | undefined, options: DoctorOptions): Promise<void> {
  const names = typed === undefined ? undefined : parseEntryId(typed);
  const id = names && entryId(names.region, names.capability).toLowerCase();
  const { registry, error } = new RegistryLoader(options.file).load();
  if (!registry || (registry.frozen && !registry.publicKey)) throw error;
  const expected = {
    registry,
    keys: registryKeys(servingKey(options, registry), registry),
    cache: new VerifiedRecordCache("doctor"),
    now: Date.now(),
    signal: new AbortController().signal,
  };
  const resolver = options.resolver ?? parseAddress(getServers()[0] ?? "127.0.0.1", 53);
  const endpoints = { resolver, servers: options.server ?? [], port: options.port };
  const { verdict, findings } = id
    ? await diagnoseEntry(id, expected, endpoints)
    : { verdict: undefined, findings: await diagnose(expected, endpoints) };
  if (error) findings.push(describeFaults(error));

  const ok = findings.every(({ level }) => level !== "error");
  const entry = id && { id, state: verdict?.state ?? null, since: formatTimeOrNull(verdict?.since) };
  console.log(
    options.format === "json"
      ? JSON.stringify({ registry: registry.name, ok, entry, findings }, null, 2)
      : formatFindings(findings),
  );
  process.exitCode = ok ? EXIT.done : EXIT.failed;
}

export function define(command: Command): void {
  const parseServer = (text: string): Address => parseAddress(text, 53);
  command
    .summary("find out why the registry, or one caller, does not verify")
    .description(
      "Check the delegation, each name server and the resolver against the file. It exits with 1 on an error, and 0 on warnings alone.",
    )
    .argument("[entry]", "only say whether this REGION/CAPABILITY or REGION is live, and if not, why")
    .addOption(fileOption())
    .addOption(keyOption())
    .addOption(stateOption())
    .addOption(
      parsedOption(
        "--resolver <addr:port>",
        "the resolver that your services use (default: this machine's)",
        parseServer,
      ),
    )
    .addOption(
      repeatedOption(
        "--server <addr:port>",
        "a further name server, such as a hidden primary; may be repeated",
        parseServer,
      ),
    )
    .addOption(countOption("--port <n>", "the port of the name servers that DNS names", 53, 65_535))
    .addOption(formatOption("text", "json"))
    .addHelpText(
      "after",
      examples(
        "doctor",
        "doctor prod/api",
        "doctor --resolver 127.0.0.1:1053",
        "doctor --server 192.0.2.1:53 --format json",
      ),
    )
    .action(doctor);
}
