import type { Command } from "commander";
import { type Address, type Network, parseAddress, parseNetwork } from "../../input/address.js";
import { DEFAULT_RATE_LIMIT } from "../../server/rate-limit.js";
import { addDaemonOptions, type DaemonOptions } from "../daemon/options.js";
import { runDaemon } from "../daemon/run.js";
import { countOption, examples, repeatedOption } from "../options.js";

interface ServeOptions extends DaemonOptions {
  readonly listen?: readonly Address[];
  readonly sync?: boolean;
  readonly rateLimit: number;
  readonly rateLimitSlip: number;
  readonly rateLimitExempt?: readonly Network[][];
}

const parseExemption = (text: string): Network[] => (text === "none" ? [] : [parseNetwork(text)]);

function serve(options: ServeOptions): Promise<void> {
  const addresses = options.listen ?? [{ host: "127.0.0.1", port: 1053 }];
  const exempt = options.rateLimitExempt?.flat() ?? DEFAULT_RATE_LIMIT.exempt;
  const rateLimit = { rate: options.rateLimit, slip: options.rateLimitSlip, exempt };
  return runDaemon(options, { dns: { addresses, rateLimit }, sync: options.sync ?? false });
}

export function define(command: Command): void {
  command
    .summary("answer DNS queries for the registry")
    .description(
      "Run the authoritative DNS server. It follows the file and the keys that it names, and reloads on SIGHUP.",
    )
    .addOption(
      repeatedOption(
        "--listen <addr:port>",
        "where to answer, over UDP and TCP; may be repeated (default: 127.0.0.1:1053)",
        (text) => parseAddress(text, 53),
      ),
    )
    .option("--sync", "also keep the file's targets in step");
  addDaemonOptions(command)
    .addOption(
      countOption(
        "--rate-limit <n>",
        "UDP answers a second to each /24 or /56; 0 is no limit",
        DEFAULT_RATE_LIMIT.rate,
      ),
    )
    .addOption(
      countOption(
        "--rate-limit-slip <n>",
        "one in n queries over the limit is sent to TCP; 0 is none",
        DEFAULT_RATE_LIMIT.slip,
      ),
    )
    .addOption(
      repeatedOption(
        "--rate-limit-exempt <network>",
        'a network with no limit, or "none"; may be repeated (default: loopback)',
        parseExemption,
      ),
    )
    .addHelpText(
      "after",
      examples(
        "serve",
        'serve --listen 192.0.2.53:53 --listen "[2001:db8::53]:53"',
        "serve --sync --http 127.0.0.1:8053",
      ),
    )
    .action(serve);
}
