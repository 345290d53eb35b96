import { existsSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { causeOf, printable } from "../../error.js";
import type { Log } from "../../log.js";
import { type RegistryKey, registryKey, type SigningKey, signingKey } from "../../records/entry.js";
import { generateKeyPair } from "../../records/keys.js";
import { parsePrivateKey, readPrivateKey, readPublicKey } from "../../records/parse-key.js";
import type { Registry } from "../../registry/registry.js";
import { fileSigner, type Signer } from "../../signing/signer.js";
import { createFiles } from "../create-files.js";
import { type FileOptions, statePath } from "../options.js";
import { findSigningKey, pinnedKey } from "../signing-key.js";

const PUBLIC_KEY_FILE = "development.pub";

function readOrCreate(folder: string, log: Log): SigningKey {
  const path = join(folder, "development.key");
  let damaged = false;
  try {
    if (existsSync(path)) return signingKey(readPrivateKey(path));
  } catch (error) {
    log.warn({}, `${causeOf(error)}; it is set aside, and a new one made`);
    damaged = true;
  }
  const { privateKey, publicKey } = generateKeyPair("p521");
  try {
    if (damaged) renameSync(path, `${path}.${Date.now()}.aside`);
    rmSync(join(folder, PUBLIC_KEY_FILE), { force: true });
    createFiles([
      { path: join(folder, PUBLIC_KEY_FILE), content: publicKey },
      { path, content: privateKey, secret: true },
    ]);
  } catch (error) {
    log.warn({}, `${causeOf(error)}; this key lasts only as long as the process`);
  }
  return signingKey(parsePrivateKey(privateKey));
}

/** The key that `serve` keeps in the state folder when none is given or pinned, so that it can be tried at once. */
export function developmentKey(folder: string, log: Log): Signer {
  const key = readOrCreate(folder, log);
  const publicPath = printable(join(folder, PUBLIC_KEY_FILE));
  log.warn(
    {},
    `no signing key is given or pinned, so this is a development key (${publicPath}); for real use, run "region-registry init"`,
  );
  return fileSigner(key);
}

/** The public key of what `serve` signs with: the pinned one, else the one at hand, else the development key. */
export function servingKey(options: FileOptions, registry: Registry): RegistryKey {
  if (registry.publicKey) return registryKey(registry.publicKey);
  const development = join(statePath(options), PUBLIC_KEY_FILE);
  return (
    findSigningKey(options, registry) ??
    (existsSync(development) ? registryKey(readPublicKey(development)) : pinnedKey(options, registry))
  );
}
