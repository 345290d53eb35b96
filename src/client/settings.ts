import { quoted } from "../error.js";
import { isObject } from "../records/claims.js";
import type { PrivateKey } from "../records/keys.js";
import { isLabel } from "../records/names.js";
import { parsePrivateKey } from "../records/parse-key.js";
import { checkNumber, checkObject, checkText, parseSetting, throwInvalidSetting } from "./check.js";
import { getOrCreate, lruCache } from "./memo.js";
import { type AcceptedRegistry, openRegistry } from "./registry.js";
import { parseRegistryUrl } from "./registry-url.js";
import { type ReplayStore, sharedReplayStore } from "./replay.js";
import { MAX_LIFETIME_MS, type SigningIdentity } from "./token.js";
import type { Verifier } from "./verify.js";

export const DEFAULT_TOLERANCE_MS = 30_000;
export const DEFAULT_MAX_LIFETIME_MS = 300_000;

/** Who signs: a capability, and the registry that lists it. */
export interface Identity {
  /** The region's id. */
  readonly id: string;
  readonly capability: string;
  /** The registry's URL, as verifiers list it. */
  readonly registry: string;
  readonly privatekey: string | Uint8Array;
}

export interface RegistrySettings {
  /** `dns://`, `https://` or `local://`; `http://` for loopback only. */
  readonly url: string;
  /** The registry's public key, or several while it rotates. Required unless `allow_unsigned`. */
  readonly publickey?: string | Uint8Array | ReadonlyArray<string | Uint8Array> | undefined;
  /** The `iss` that entries must carry, if they carry one. For `dns://` it is the host. */
  readonly issuer?: string | undefined;
  /** Seconds for which an entry is reused, never past its `exp`. Default 60; 0 is off. */
  readonly cache?: number | undefined;
  /** Further seconds for which an entry is reused while the registry cannot be reached. Default 0. */
  readonly stale_if_error?: number | undefined;
  /** Milliseconds that a lookup may take. Default 5,000. */
  readonly timeout?: number | undefined;
  /** DNS servers to ask, as `ADDR` or `ADDR:PORT`. The default is what `node:dns` is set to. */
  readonly resolvers?: string | readonly string[] | undefined;
  /** A registry document, as an object or JSON text. No lookup is made, whatever the `url`. */
  readonly data?: object | string | undefined;
  /** The path of a registry document, which is followed as it changes. No lookup is made. */
  readonly file?: string | undefined;
  /** Believe items of a document that carry no signature. Never applies to DNS. */
  readonly allow_unsigned?: boolean | undefined;
}

export interface Settings {
  /** Leave it out, or give `null`, to verify only. */
  readonly whoami?: Identity | null | undefined;
  /** Leave it out to sign only. */
  readonly acceptable_registries?: readonly RegistrySettings[] | undefined;
  /** Clock skew allowed, in milliseconds. Default 30,000. */
  readonly expiry_tolerance?: number | undefined;
  /** How far ahead a token may expire, in milliseconds. Default 300,000. */
  readonly max_lifetime?: number | undefined;
  /** If set, tokens must name it. */
  readonly audience?: string | undefined;
  /** Accept each token once: `true` for a store in memory, or a store that replicas share. */
  readonly replay_attack_mitigation?: boolean | ReplayStore | undefined;
}

const SETTING_NAMES = [
  "whoami",
  "acceptable_registries",
  "expiry_tolerance",
  "max_lifetime",
  "audience",
  "replay_attack_mitigation",
] satisfies Array<keyof Settings>;

const privateKeys = lruCache<PrivateKey>(256);

function checkLabel(value: unknown, name: string): string {
  const text = checkText(value, name).trim();
  return isLabel(text)
    ? text
    : throwInvalidSetting(`${name} ${quoted(text)} is not 1 to 63 letters, digits, "_" or "-"`);
}

function readIdentity(whoami: unknown): SigningIdentity {
  const { id, capability, registry, privatekey } = checkObject(whoami, "whoami");
  // Existing clients compare a token's registry letter for letter, so it is sent as it was given.
  const url = checkText(registry, "whoami.registry").trim();
  parseSetting(url, "whoami.registry", parseRegistryUrl);
  const pem = checkText(privatekey, "whoami.privatekey");
  return {
    region: checkLabel(id, "whoami.id"),
    capability: checkLabel(capability, "whoami.capability"),
    registry: url,
    key: getOrCreate(privateKeys, pem, () => parsePrivateKey(pem, "whoami.privatekey")),
  };
}

function readRegistries(list: unknown): Map<string, AcceptedRegistry> {
  if (!Array.isArray(list)) throwInvalidSetting("acceptable_registries must be a list");
  const registries = new Map<string, AcceptedRegistry>();
  for (const [index, settings] of list.entries()) {
    const registry = openRegistry(settings, `acceptable_registries[${index}]`);
    if (registries.has(registry.url)) {
      throwInvalidSetting(
        `acceptable_registries lists ${quoted(registry.url)} twice; give one a list of keys`,
      );
    }
    registries.set(registry.url, registry);
  }
  return registries;
}

function isReplayStore(value: unknown): value is ReplayStore {
  return isObject(value) && typeof value.claim === "function";
}

function readReplay(setting: unknown, verifier: Verifier): ReplayStore | undefined {
  if (setting === false) return undefined;
  if (isReplayStore(setting)) return setting;
  if (setting !== true) {
    throwInvalidSetting(
      "replay_attack_mitigation must be true, false, or a store with a claim(key, expires) method",
    );
  }
  const { registries, tolerance, maxLifetime, audience } = verifier;
  const trusted = [...registries.values()].map(({ digest }) => digest).sort();
  return sharedReplayStore(JSON.stringify([trusted, tolerance, maxLifetime, audience]));
}

/** Checks all settings. It runs in every request of some services, so whatever is costly is remembered. */
export function readSettings(settings: unknown): { signer: SigningIdentity | undefined; verifier: Verifier } {
  const given = checkObject(settings, "the settings", SETTING_NAMES);
  const span = (name: string, usual: number, least: number): number =>
    checkNumber(given[name] ?? usual, name, "milliseconds", least, MAX_LIFETIME_MS);
  const signer = given.whoami === undefined || given.whoami === null ? undefined : readIdentity(given.whoami);
  const verifier: Verifier = {
    registries: readRegistries(given.acceptable_registries ?? []),
    tolerance: span("expiry_tolerance", DEFAULT_TOLERANCE_MS, 0),
    maxLifetime: span("max_lifetime", DEFAULT_MAX_LIFETIME_MS, 1),
    audience: given.audience === undefined ? undefined : checkText(given.audience, "audience"),
  };
  if (!signer && verifier.registries.size === 0) {
    throwInvalidSetting("give whoami to sign, acceptable_registries to verify, or both");
  }
  const replay = readReplay(given.replay_attack_mitigation ?? false, verifier);
  return { signer, verifier: replay ? { ...verifier, replay } : verifier };
}
