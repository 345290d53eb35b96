import { createRequire } from "node:module";
import { resolve } from "node:path";
import { Command, CommanderError } from "commander";
import { causeOf, errnoOf, RegionError } from "../error.js";
import { EXIT } from "./exit.js";
import { DEFAULT_FILE, examples } from "./options.js";

/** The commands, in the order of the help. Only the one that is asked for is loaded. */
const COMMANDS: Record<string, () => Promise<{ define(command: Command): void }>> = {
  init: () => import("./commands/init.js"),
  keygen: () => import("./commands/keygen.js"),
  validate: () => import("./commands/validate.js"),
  list: () => import("./commands/list.js"),
  add: () => import("./commands/add.js"),
  revoke: () => import("./commands/revoke.js"),
  restore: () => import("./commands/restore.js"),
  extend: () => import("./commands/extend.js"),
  "remove-key": () => import("./commands/remove-key.js"),
  prune: () => import("./commands/prune.js"),
  import: () => import("./commands/import.js"),
  manager: () => import("./commands/manager.js"),
  serve: () => import("./commands/serve.js"),
  plan: () => import("./commands/plan.js"),
  apply: () => import("./commands/apply.js"),
  sync: () => import("./commands/sync.js"),
  export: () => import("./commands/export.js"),
  doctor: () => import("./commands/doctor.js"),
  sign: () => import("./commands/sign.js"),
  verify: () => import("./commands/verify.js"),
  gateway: () => import("./commands/gateway.js"),
  login: () => import("./commands/login.js"),
};

async function defineProgram(commandName: string | undefined): Promise<Command> {
  const { version } = createRequire(import.meta.url)("region-registry/package.json");
  const program = new Command("region-registry")
    .description("Publish a signed registry of public keys in DNS, and verify callers against it.")
    .version(version)
    .addHelpText("after", examples("init --name registry.example.com", "serve", "help serve"))
    .showHelpAfterError("(add --help for usage and examples)")
    .exitOverride();
  const all = Object.entries(COMMANDS);
  const asked = all.filter(([name]) => name === commandName);
  for (const [name, load] of asked.length > 0 ? asked : all) (await load()).define(program.command(name));
  return program;
}

function isDefaultFileMissing(error: unknown): boolean {
  const cause = error instanceof RegionError ? error.cause : undefined;
  if (errnoOf(cause) !== "ENOENT") return false;
  const { path = "" } = cause as NodeJS.ErrnoException;
  return resolve(path) === resolve(DEFAULT_FILE);
}

/** An expected error is one message. Anything else is a bug in this program, and is shown with its stack. */
function describe(error: unknown): string | undefined {
  const expected = error instanceof RegionError || errnoOf(error) !== undefined;
  if (!expected && error instanceof Error) return error.stack;
  const hint = '; start one with "region-registry init", or name another with --file';
  return causeOf(error) + (isDefaultFileMissing(error) ? hint : "");
}

/** Runs one command line. It prints any error and sets `process.exitCode`, but never ends the process. */
export async function runProgram(args: readonly string[]): Promise<void> {
  try {
    await (await defineProgram(args[0])).parseAsync(args, { from: "user" });
  } catch (error) {
    // Commander has already printed its help, version or usage error.
    if (!(error instanceof CommanderError)) console.error(describe(error));
    process.exitCode = error instanceof CommanderError ? error.exitCode : EXIT.failed;
  }
}
