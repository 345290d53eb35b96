import type { Command } from "commander";
import { checkText } from "../../client/check.js";
import { DEFAULT_LIFETIME_MS, MAX_LIFETIME_MS, signToken } from "../../client/token.js";
import { RegionError } from "../../error.js";
import { parseDuration } from "../../input/duration.js";
import { argumentOrInput } from "../argument.js";
import { openCallerKey } from "../caller-key.js";
import { asOption, type CallerName, privateKeyOption, registryOption } from "../identity.js";
import { examples, parsedOption } from "../options.js";

interface Options {
  readonly as: CallerName;
  readonly registry: string;
  readonly key: string;
  readonly audience?: string;
  readonly lifetime?: number;
}

function parseLifetime(text: string): number {
  const lifetime = parseDuration(text) * 1000;
  if (lifetime > 0 && lifetime <= MAX_LIFETIME_MS) return lifetime;
  throw new RegionError("invalid_value", "give 1s to 1d");
}

function parseData(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    throw new RegionError(
      "invalid_value",
      `the data is not JSON; quote it for your shell, as in '{"invoice":42}'`,
    );
  }
}

export function define(command: Command): void {
  command
    .summary("sign a service token")
    .description("Print a service token that carries the JSON, signed with a capability's key.")
    .argument("[json]", "the data to sign, or - to read it from the standard input", "{}")
    .addOption(asOption().makeOptionMandatory())
    .addOption(registryOption().makeOptionMandatory())
    .addOption(privateKeyOption().makeOptionMandatory())
    .addOption(parsedOption("--audience <name>", "whom the token is for", (text) => checkText(text, "it")))
    .addOption(
      parsedOption("--lifetime <duration>", "how long the token lasts (default: 60s)", parseLifetime),
    )
    .addHelpText(
      "after",
      examples(
        `sign --as prod/api --registry dns://registry.example.com --key keys/api.key '{"invoice":42}'`,
        "sign --as prod/api --registry dns://registry.example.com --key awskms:///alias/api",
      ),
    )
    .action(
      async (json: string, { as, registry, key, audience, lifetime = DEFAULT_LIFETIME_MS }: Options) => {
        const signer = { ...as, registry, key: await openCallerKey(key) };
        const data = parseData(await argumentOrInput(json));
        console.log(await signToken("service", signer, data, { audience, lifetime }));
      },
    );
}
