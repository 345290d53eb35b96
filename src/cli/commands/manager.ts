import type { Command } from "commander";
import { parseResolver } from "../../client/dns.js";
import { throwInvalidValue } from "../../error.js";
import { listenHttp } from "../../http/listen.js";
import { type Address, isLoopback, parseAddress } from "../../input/address.js";
import type { Host } from "../../manager/host.js";
import { startManager } from "../../manager/manager.js";
import { StateFolder } from "../../state/folder.js";
import { hasBrowser, openBrowser } from "../browser.js";
import { servingKey } from "../daemon/development-key.js";
import { createLog } from "../log.js";
import {
  examples,
  type FileOptions,
  fileOption,
  keyOption,
  parsedOption,
  repeatedOption,
  stateOption,
  statePath,
} from "../options.js";
import { preparePass, signerFor } from "../publishing.js";
import { stopSignal, untilAborted } from "../signals.js";
import { registryKeys } from "../signing-key.js";
import { openTarget } from "../targets.js";

interface Options extends FileOptions {
  readonly listen?: Address;
  readonly resolver?: readonly string[];
  readonly open: boolean;
}

function parseLoopback(text: string): Address {
  const address = parseAddress(text);
  return isLoopback(address.host)
    ? address
    : throwInvalidValue("the manager listens on loopback only; from another machine, use ssh -L");
}

export function createHost(options: Omit<Options, "open">, signal: AbortSignal): Host {
  const log = createLog();
  const state = new StateFolder(statePath(options), log);
  return {
    file: options.file,
    resolvers: options.resolver ?? [],
    signal,
    verifyingKeys: (registry) => registryKeys(servingKey(options, registry), registry),
    preparePass() {
      const prepared = preparePass(options, signal);
      return { pass: { ...prepared.pass, ...signerFor(options, prepared) }, faults: prepared.fault?.message };
    },
    openTarget: (target, { name }) => openTarget(target, name, state, log),
  };
}

async function manage(options: Options): Promise<void> {
  const host = createHost(options, stopSignal());
  const manager = await startManager(host);
  const listener = await listenHttp(options.listen ?? { host: "127.0.0.1", port: 0 }, manager.handler);
  const link = listener.url + manager.path;
  console.log(link);
  console.error("This link opens the Region Manager, and works once. Press Ctrl+C to stop.");
  if (options.open && process.stdout.isTTY && hasBrowser()) await openBrowser(link);
  await untilAborted(host.signal);
  await listener.close();
}

export function define(command: Command): void {
  command
    .summary("manage the registry from a page in your browser")
    .description("Serve the Region Manager on loopback, and print a link that opens it once.")
    .addOption(fileOption())
    .addOption(keyOption())
    .addOption(stateOption())
    .addOption(
      parsedOption(
        "--listen <addr:port>",
        "a loopback address (default: 127.0.0.1, any free port)",
        parseLoopback,
      ),
    )
    .addOption(
      repeatedOption(
        "--resolver <addr:port>",
        "the DNS server to ask; may be repeated (default: the system's)",
        parseResolver,
      ),
    )
    .option("--no-open", "only print the link")
    .addHelpText(
      "after",
      examples("manager", "manager --resolver 127.0.0.1:1053", "manager --listen 127.0.0.1:8054 --no-open"),
    )
    .action(manage);
}
