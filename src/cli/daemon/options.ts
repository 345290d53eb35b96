import type { Command } from "commander";
import { parseAddress } from "../../input/address.js";
import {
  durationOption,
  type FileOptions,
  fileOption,
  keyOption,
  parsedOption,
  stateOption,
} from "../options.js";
import type { HttpOptions } from "./http.js";

export interface DaemonOptions extends FileOptions, HttpOptions {
  /** In seconds. */
  readonly interval: number;
  readonly force?: boolean;
}

/** The options that `serve` and `sync` share. */
export function addDaemonOptions(command: Command): Command {
  return command
    .addOption(fileOption())
    .addOption(keyOption())
    .addOption(stateOption())
    .addOption(durationOption("--interval <duration>", "how often to look for drift", "60s"))
    .option("--force", "in the first pass, remove entries that the removal guard would hold back")
    .addOption(
      parsedOption("--http <addr:port>", "serve the HTTPS registry, health and metrics here", (text) =>
        parseAddress(text),
      ),
    )
    .option("--tls-cert <file>", "the PEM certificate chain for --http")
    .option("--tls-key <file>", "its PEM private key");
}
