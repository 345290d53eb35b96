import { existsSync, mkdirSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { checkObject, checkText } from "../client/check.js";
import { parseRegistryUrl } from "../client/registry-url.js";
import { causeOf, printable, RegionError } from "../error.js";
import { replaceFile } from "../files/replace-file.js";
import { readText } from "../input/text.js";
import { entryId } from "../records/names.js";
import { type CallerName, parseCallerName } from "./identity.js";

const VERSION = 1;
const MAX_BYTES = 16 * 2 ** 10;

export interface SavedIdentity {
  readonly as: CallerName;
  readonly registry: string;
  /** The path of the private key, or its name in KMS. The key itself is never copied. */
  readonly key: string;
}

export function identityPath(): string {
  const { XDG_CONFIG_HOME, APPDATA } = process.env;
  const folder = XDG_CONFIG_HOME || (process.platform === "win32" && APPDATA) || join(homedir(), ".config");
  return join(folder, "region-registry", "identity.json");
}

export function loadIdentity(path: string): SavedIdentity | undefined {
  if (!existsSync(path)) return undefined;
  const text = readText(path, MAX_BYTES);
  try {
    const { version, as, registry, key } = checkObject(JSON.parse(text), "it");
    if (version !== VERSION) throw new Error("another version");
    const url = checkText(registry, "registry");
    parseRegistryUrl(url);
    return { as: parseCallerName(checkText(as, "as")), registry: url, key: checkText(key, "key") };
  } catch {
    throw new RegionError(
      "invalid_file",
      `${printable(path)} is damaged, or from a later release; give --as, --registry and --key to replace it`,
    );
  }
}

export async function saveIdentity(path: string, { as, registry, key }: SavedIdentity): Promise<void> {
  const saved = { version: VERSION, as: entryId(as.region, as.capability), registry, key };
  try {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    await replaceFile(path, `${JSON.stringify(saved, undefined, 2)}\n`);
  } catch (error) {
    throw new RegionError("system", `cannot write ${printable(path)}: ${causeOf(error)}`);
  }
}
