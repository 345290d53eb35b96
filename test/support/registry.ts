import { stringify } from "yaml";
import { desiredEntries } from "../../src/plan/desired.js";
import { signingKey } from "../../src/records/entry.js";
import { generateKeyPair } from "../../src/records/keys.js";
import { parsePrivateKey } from "../../src/records/parse-key.js";
import { parseRegistry } from "../../src/registry/load.js";

export const NAME = "registry.example.com";

/** A registry's key pair: `privateKey` and `publicKey` as PEM, and `key` ready to sign with. */
export function newSigningKey() {
  const pair = generateKeyPair("p521");
  return { ...pair, key: signingKey(parsePrivateKey(pair.privateKey)) };
}

export const SIGNER = newSigningKey();

export const newPublicKey = (type = "p521") => generateKeyPair(type).publicKey;

export const KEY = newPublicKey();

/** `count` capabilities, `c0` upwards, that share one key. */
export const many = (count, fields = {}) =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [`c${index}`, fields]));

/**
 * The text of a registry file that pins SIGNER. `regions` maps each id to its capabilities, with the
 * region's own fields under `$`. A capability that gives no key gets KEY.
 */
export function registryYaml(regions, settings = {}, sections = {}) {
  const registry = { name: NAME, publickey: SIGNER.publicKey, ...settings };
  return stringify({ registry, ...sections, regions: regionsOf(regions) }, { aliasDuplicateObjects: false });
}

/** The `regions` section of {@link registryYaml}. */
export const regionsOf = (regions) =>
  mapValues(regions, ({ $, ...capabilities }) => ({
    ...$,
    capabilities: mapValues(capabilities, (fields) =>
      fields.publickey_file ? fields : { publickey: KEY, ...fields },
    ),
  }));

/** A registry without the paths of its files, as the state folder keeps it. */
export const withoutPaths = (registry) =>
  JSON.parse(
    JSON.stringify(registry, (key, value) => (key === "file" || key === "files" ? undefined : value)),
  );

/** The ids of the entries that plainly say `active: false`. */
export const revokedIn = (registry) =>
  registry && [...desiredEntries(registry)].filter(({ lifetime }) => !lifetime.active).map(({ id }) => id);

export const registryOf = (regions, settings = {}, sections = {}) =>
  parseRegistry(registryYaml(regions, settings, sections), "registry.yaml").registry;

function mapValues(object, change) {
  return Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value)]));
}
