import { existsSync } from "node:fs";
import type { Command } from "commander";
import { parseResolver } from "../../client/dns.js";
import { explain, type Refused } from "../../client/explain.js";
import { DEFAULT_TIMEOUT_MS } from "../../client/registry.js";
import { dnsNameOf, parseRegistryUrl } from "../../client/registry-url.js";
import { readToken } from "../../client/token.js";
import { printable, RegionError, throwInvalidValue } from "../../error.js";
import { registryKey } from "../../records/entry.js";
import { readPublicKey } from "../../records/parse-key.js";
import { explainAbsence } from "../absent-caller.js";
import { argumentOrInput } from "../argument.js";
import { EXIT } from "../exit.js";
import { registryOption } from "../identity.js";
import { examples, fileOption, repeatedOption } from "../options.js";

interface Options {
  readonly file: string;
  readonly registry?: string;
  readonly publickey?: string[];
  readonly resolver?: string[];
  readonly dnssec?: boolean;
  readonly document?: string;
  readonly audience?: string;
}

const readRegistryKey = (path: string): string => registryKey(readPublicKey(path), printable(path)).pem;

/** What the flags leave out comes from the registry file, whose other faults do not matter here. */
async function registryToTrust({
  file,
  registry,
  publickey,
}: Options): Promise<{ url: string; publickey: string[] }> {
  if (registry && publickey) return { url: registry, publickey };
  if (!existsSync(file)) {
    throwInvalidValue(
      `there is no ${printable(file)}; give --registry and --publickey, or the registry's file with --file`,
    );
  }
  const { RegistryLoader } = await import("../../registry/load.js");
  const loaded = new RegistryLoader(file).load();
  const settings = loaded.registry;
  const pinned = settings?.publicKey && [settings.publicKey, ...settings.previousKeys].map(({ pem }) => pem);
  const keys = publickey ?? pinned;
  if (settings && keys) return { url: registry ?? `dns://${settings.name}`, publickey: keys };
  if (loaded.error) throw loaded.error;
  return throwInvalidValue(`${printable(file)} pins no public key; give the registry's with --publickey`);
}

/** A service makes no further lookup for a caller that is absent, but a person wants to know why it is. */
async function withReason(refused: Refused, token: string, url: string, options: Options): Promise<Refused> {
  const name = dnsNameOf(parseRegistryUrl(url));
  if (refused.code !== "entry_not_found" || !name || options.document !== undefined) return refused;
  const dns = { resolvers: options.resolver ?? [], timeout: DEFAULT_TIMEOUT_MS };
  try {
    return { ...refused, ...(await explainAbsence(name, readToken("service", token), dns)) };
  } catch (error) {
    if (error instanceof RegionError) return refused;
    throw error;
  }
}

async function verify(argument: string, options: Options): Promise<void> {
  const { resolver: resolvers, dnssec, document: file, audience } = options;
  const { url, publickey } = await registryToTrust(options);
  if (url.toLowerCase().startsWith("local:") && file === undefined) {
    throwInvalidValue("a local registry needs --document, the file that holds it");
  }
  const token = await argumentOrInput(argument);
  const { result: verdict, steps } = await explain(
    { acceptable_registries: [{ url, publickey, resolvers, dnssec, file, cache: 0 }], audience },
    token,
  );
  const result = verdict.ok ? verdict : await withReason(verdict, token, url, options);
  console.log(JSON.stringify(result, undefined, 2));
  if (result.ok) return;
  for (const { step, outcome, reason } of steps) {
    if (outcome === "passed") console.error(`passed ${step.padEnd(9)}  ${reason}`);
  }
  console.error(`failed ${result.step.padEnd(9)}  ${result.message}`);
  process.exitCode = EXIT.failed;
}

export function define(command: Command): void {
  command
    .summary("check a service token")
    .description(
      "Check a token as a service would. Print who signed what as JSON, or the step that failed. Without --registry and --publickey, they are those of the registry file.",
    )
    .argument("<token>", "the token, or - to read it from the standard input")
    .addOption(fileOption())
    .addOption(registryOption())
    .addOption(
      repeatedOption("--publickey <file>", "the registry's public key; may be repeated", readRegistryKey),
    )
    .addOption(
      repeatedOption("--resolver <addr:port>", "a DNS server to ask (default: the system's)", parseResolver),
    )
    .option("--dnssec", "accept only answers that the resolver has validated")
    .option("--document <file>", "read entries from this registry document, and make no lookup")
    .option("--audience <name>", "the audience that the token must name")
    .addHelpText(
      "after",
      examples(
        'verify "$TOKEN"',
        'verify --registry dns://registry.example.com --publickey keys/registry.pub "$TOKEN"',
        'verify --resolver 127.0.0.1:1053 "$TOKEN"',
      ),
    )
    .action(verify);
}
