import { getServers } from "node:dns";
import type { Command } from "commander";
import { diagnose } from "../../doctor/diagnose.js";
import type { Finding } from "../../doctor/finding.js";
import { type Address, parseAddress } from "../../input/address.js";
import { plural } from "../../plan/describe.js";
import { VerifiedRecordCache } from "../../reconcile/verified-cache.js";
import { loadRegistry } from "../../registry/load.js";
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

function formatFindings(findings: readonly Finding[]): string {
  const count = (level: Finding["level"]): string =>
    plural(findings.filter((finding) => finding.level === level).length, level);
  const lines = findings.map(
    ({ level, message, mend }) => `${level.padEnd(8)} ${message}${mend ? `\n${" ".repeat(9)}→ ${mend}` : ""}`,
  );
  return `${lines.join("\n")}\n\n${count("error")}, ${count("warning")}`;
}

async function doctor(options: DoctorOptions): Promise<void> {
  const { registry } = loadRegistry(options.file);
  const keys = registryKeys(servingKey(options, registry), registry);
  const resolver = options.resolver ?? parseAddress(getServers()[0] ?? "127.0.0.1", 53);
  const findings = await diagnose(
    {
      registry,
      keys,
      cache: new VerifiedRecordCache("doctor"),
      now: Date.now(),
      signal: new AbortController().signal,
    },
    { resolver, servers: options.server ?? [], port: options.port },
  );
  const ok = findings.every(({ level }) => level !== "error");
  console.log(
    options.format === "json"
      ? JSON.stringify({ registry: registry.name, ok, findings }, null, 2)
      : formatFindings(findings),
  );
  process.exitCode = ok ? EXIT.done : EXIT.failed;
}

export function define(command: Command): void {
  const parseServer = (text: string): Address => parseAddress(text, 53);
  command
    .summary("find out why the registry does not verify")
    .description(
      "Check the delegation, each name server and the resolver against the file. It exits with 1 on an error, and 0 on warnings alone.",
    )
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
      examples("doctor", "doctor --resolver 127.0.0.1:1053", "doctor --server 192.0.2.1:53 --format json"),
    )
    .action(doctor);
}
