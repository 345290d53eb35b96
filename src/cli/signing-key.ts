import { existsSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { getOrCreate } from "../client/memo.js";
import { printable, RegionError } from "../error.js";
import type { RegistryKeys } from "../reconcile/recognise.js";
import { type RegistryKey, registryKey, type SigningKey, signingKey } from "../records/entry.js";
import { fingerprint } from "../records/keys.js";
import { parsePrivateKey, readPrivateKey } from "../records/parse-key.js";
import type { Registry, RegistrySettings } from "../registry/registry.js";
import { fileSigner, type Signer } from "../signing/signer.js";
import type { FileOptions } from "./options.js";

const KEY_VARIABLE = "REGION_REGISTRY_KEY";

const defaultKeyPath = (file: string): string => join(dirname(file), "keys", "registry.key");

/** A key from a pipe, as in `--key <(vault read …)`, can be read only once. */
const piped = new Map<string, SigningKey>();

function isPipe(path: string): boolean {
  const stats = existsSync(path) ? statSync(path) : undefined;
  return stats !== undefined && !stats.isFile() && !stats.isDirectory();
}

function readKey({ file, key }: FileOptions, touch?: (path: string) => void): SigningKey | undefined {
  const pasted = process.env[KEY_VARIABLE]?.trim();
  if (key === undefined && pasted) return signingKey(parsePrivateKey(pasted, KEY_VARIABLE), KEY_VARIABLE);
  const path = key ?? defaultKeyPath(file);
  const read = (): SigningKey => signingKey(readPrivateKey(path), printable(path));
  if (piped.has(path) || isPipe(path)) return getOrCreate(piped, path, read);
  touch?.(path);
  return key !== undefined || existsSync(path) ? read() : undefined;
}

/** The signing key, if one is at hand. Throws if it is not the one that the file pins. */
export function findSigningKey(
  options: FileOptions,
  { publicKey }: RegistrySettings,
  touch?: (path: string) => void,
): Signer | undefined {
  const key = readKey(options, touch);
  if (!key) return undefined;
  if (!publicKey || key.pem === publicKey.pem) return fileSigner(key);
  throw new RegionError(
    "invalid_key",
    `the signing key (fingerprint ${fingerprint(key.pem)}) does not match the public key pinned in ` +
      `${printable(options.file)} (${fingerprint(publicKey.pem)}); give the right one with --key or ${KEY_VARIABLE}`,
  );
}

export function missingKey({ file }: FileOptions): RegionError {
  return new RegionError(
    "invalid_key",
    `there is no signing key; give it with --key FILE, as PEM in ${KEY_VARIABLE}, or at ${printable(defaultKeyPath(file))}`,
  );
}

export function requireSigningKey(options: FileOptions, registry: Registry): Signer {
  const key = findSigningKey(options, registry);
  if (!key) throw missingKey(options);
  return key;
}

/** Outside targets need the pin: with any other key every live record would look like a stranger's. */
export function pinnedKey({ file }: FileOptions, { publicKey }: Registry): RegistryKey {
  if (publicKey) return registryKey(publicKey);
  throw new RegionError(
    "invalid_file",
    `${printable(file)}: this needs a pinned public key; add "publickey_file: keys/registry.pub" under registry`,
  );
}

export function registryKeys(current: RegistryKey, { previousKeys }: Registry): RegistryKeys {
  return [current, ...previousKeys.map((key) => registryKey(key))];
}
