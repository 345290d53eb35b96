import { resolve } from "node:path";
import type { Command } from "commander";
import { causeOf, printable, RegionError } from "../../error.js";
import { canReturnTo, loginLink, MAX_DESTINATION_LENGTH, parseLoginUrl } from "../../gateway/login-link.js";
import { hasBrowser, openBrowser } from "../browser.js";
import { openCallerKey } from "../caller-key.js";
import { asOption, privateKeyOption, registryOption } from "../identity.js";
import { namesKmsKey } from "../kms.js";
import { examples } from "../options.js";
import { identityPath, loadIdentity, type SavedIdentity, saveIdentity } from "../saved-identity.js";

interface Options extends Partial<SavedIdentity> {
  readonly print?: boolean;
}

function completeIdentity(given: Partial<SavedIdentity>, path: string): SavedIdentity {
  const saved = given.as && given.registry && given.key ? undefined : loadIdentity(path);
  const { as, registry, key } = { ...saved, ...given };
  if (as && registry && key) return { as, registry, key: namesKmsKey(key) ? key : resolve(key) };
  throw new RegionError(
    "invalid_value",
    "the first time, say who you are with --as REGION/CAPABILITY, --registry URL and --key FILE",
  );
}

async function login(address: string, { print, ...given }: Options): Promise<void> {
  const url = parseLoginUrl(address);
  const path = identityPath();
  const identity = completeIdentity(given, path);
  const link = await loginLink(url, {
    ...identity.as,
    registry: identity.registry,
    key: await openCallerKey(identity.key),
  });
  // A home folder that cannot be written is no reason to keep someone out.
  try {
    if (Object.keys(given).length > 0) {
      await saveIdentity(path, identity);
      console.error(`Your identity is remembered in ${printable(path)}.`);
    }
  } catch (error) {
    console.error(`Your identity is not remembered: ${causeOf(error)}`);
  }
  if (!canReturnTo(url)) {
    console.error(
      `warning: the link leads to ${url.origin}/, as the rest of the URL starts with "//" or is longer than the limit of ${MAX_DESTINATION_LENGTH} characters`,
    );
  }
  const opening = !print && hasBrowser();
  console.error(
    `${opening ? "Opening your browser. If nothing happens, open" : "Open"} this link. It works once, within 2 minutes.`,
  );
  console.log(link);
  if (opening) await openBrowser(link);
}

export function define(command: Command): void {
  command
    .summary("sign in to a site behind a gateway")
    .description(
      "Open a page that is behind a gateway, signed in with your key. Who you are is remembered after the first time.",
    )
    .argument("<url>", "the page to open")
    .addOption(asOption())
    .addOption(registryOption())
    .addOption(privateKeyOption())
    .option("--print", "print the link, and open no browser")
    .addHelpText(
      "after",
      examples(
        "login https://dashboard.example.com --as staff/k7f3q9 --registry dns://registry.example.com --key staff.key",
        "login https://dashboard.example.com/reports",
      ),
    )
    .action(login);
}
