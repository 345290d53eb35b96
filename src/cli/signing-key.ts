import { existsSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { kmsSigner } from "../../providers/kms/signer.js";
import { getOrCreate } from "../client/memo.js";
import { printable, RegionError } from "../error.js";
import { cleanSecret } from "../input/secret.js";
import { decodeText, readBytes } from "../input/text.js";
import type { RegistryKeys } from "../plan/live.js";
import { type RegistryKey, registryKey, signingKey } from "../records/entry.js";
import { isDer } from "../records/key-forms.js";
import { fingerprint } from "../records/keys.js";
import { MAX_KEY_BYTES, parsePrivateKey } from "../records/parse-key.js";
import type { Registry, RegistrySettings } from "../registry/registry.js";
import { fileSigner, type Signer } from "../signing/signer.js";
import { secretVariable } from "./environment.js";
import { kmsReferenceIn, namesKmsKey, openKmsKey } from "./kms.js";
import type { FileOptions } from "./options.js";

const KEY_VARIABLE = "REGION_REGISTRY_KEY";

const defaultKeyPath = (file: string): string => join(dirname(file), "keys", "registry.key");

/** A private key as PEM, or a reference to a key in KMS, with the place that it came from. */
interface KeySource {
  readonly text: string;
  readonly origin: string;
  /** Set for a binary file. Only its bytes tell a key in DER from a PFX file. */
  readonly bytes?: Buffer;
}

/** A key from a pipe, as in `--key <(vault read …)`, can be read only once. */
const piped = new Map<string, KeySource>();

function isPipe(path: string): boolean {
  const stats = existsSync(path) ? statSync(path) : undefined;
  return stats !== undefined && !stats.isFile() && !stats.isDirectory();
}

function readKeyFile(path: string, touch?: (path: string) => void): KeySource {
  function read(): KeySource {
    const bytes = readBytes(path, MAX_KEY_BYTES);
    const text = cleanSecret(decodeText(bytes).text);
    return { text, origin: printable(path), ...(isDer(bytes) && { bytes }) };
  }
  if (piped.has(path) || isPipe(path)) return getOrCreate(piped, path, read);
  touch?.(path);
  return read();
}

/** The flag comes first, then the environment, then the registry file's setting, then the usual path. */
function findKeySource(
  { file, key }: FileOptions,
  registry: RegistrySettings,
  touch?: (path: string) => void,
): KeySource | undefined {
  if (key !== undefined) {
    return namesKmsKey(key) ? { text: key, origin: "--key" } : readKeyFile(key, touch);
  }
  const pasted = secretVariable(KEY_VARIABLE);
  if (pasted) return { text: pasted, origin: KEY_VARIABLE };
  if (registry.signingKey) return { text: registry.signingKey, origin: "registry.signing_key" };
  const path = defaultKeyPath(file);
  if (existsSync(path)) return readKeyFile(path, touch);
  touch?.(path);
  return undefined;
}

/**
 * The signing key, if one is named. Throws if a private key is not the one that the file pins. A key in KMS
 * is not asked here: each of its signatures is checked instead. `touch` gets each path that may hold the key.
 */
export function findSigningKey(
  options: FileOptions,
  registry: RegistrySettings,
  touch?: (path: string) => void,
): Signer | undefined {
  const source = findKeySource(options, registry, touch);
  if (!source) return undefined;
  if (namesKmsKey(source.text)) {
    const reference = kmsReferenceIn(source.text, source.origin);
    return kmsSigner(pinnedKey(options, registry), () => openKmsKey(reference));
  }
  const { publicKey } = registry;
  const key = signingKey(parsePrivateKey(source.bytes ?? source.text, source.origin), source.origin);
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
    `there is no signing key; give it with --key FILE, as PEM in ${KEY_VARIABLE}, or at ${printable(defaultKeyPath(file))}, or name a KMS key in registry.signing_key`,
  );
}

export function requireSigningKey(options: FileOptions, registry: Registry): Signer {
  const key = findSigningKey(options, registry);
  if (!key) throw missingKey(options);
  return key;
}

/** Targets and KMS need the pinned key, to tell the registry's own signatures from those of any other key. */
export function pinnedKey({ file }: FileOptions, { publicKey }: RegistrySettings): RegistryKey {
  if (publicKey) return registryKey(publicKey);
  throw new RegionError(
    "invalid_file",
    `${printable(file)}: this needs a pinned public key; add "publickey_file: keys/registry.pub" under registry`,
  );
}

export function registryKeys(current: RegistryKey, { previousKeys }: Registry): RegistryKeys {
  return [current, ...previousKeys.map((key) => registryKey(key))];
}
