import { quoted } from "../error.js";
import { isObject } from "../records/claims.js";
import type { PrivateKey } from "../records/keys.js";
import { isLabel } from "../records/names.js";
import { parsePrivateKey, parsePublicKey } from "../records/parse-key.js";
import { checkKey, checkNumber, checkObject, checkText, parseSetting, throwInvalidSetting } from "./check.js";
import { externalKey } from "./external-key.js";
import { getOrCreate, lruCache } from "./memo.js";
import { type AcceptedRegistry, openRegistry } from "./registry.js";
import { parseRegistryUrl } from "./registry-url.js";
import { sharedReplayStore } from "./replay.js";
import { DEFAULT_TOLERANCE_MS, MAX_LIFETIME_MS, type SigningIdentity } from "./token.js";
import type { ReplayStore, Settings } from "./types.js";
import type { Verifier } from "./verify.js";

export const DEFAULT_MAX_LIFETIME_MS = 300_000;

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

/** Other members of `whoami` are ignored, so `publickey` or `sign` alone beside a private key is no mistake. */
function readKey(whoami: Record<string, unknown>): SigningIdentity["key"] {
  const { privatekey, publickey, sign } = whoami;
  if (privatekey && publickey && sign) throwInvalidSetting("whoami has both privatekey and sign; keep one");
  if (privatekey || sign === undefined) {
    const pem = checkKey(privatekey, "whoami.privatekey");
    return getOrCreate(privateKeys, pem, () => parsePrivateKey(pem, "whoami.privatekey"));
  }
  if (typeof sign !== "function") throwInvalidSetting("whoami.sign must be a function");
  const publicKey = parsePublicKey(checkKey(publickey, "whoami.publickey"), "whoami.publickey");
  return externalKey(publicKey, (bytes) => sign.call(whoami, bytes), "whoami.sign");
}

function readIdentity(given: unknown): SigningIdentity {
  const whoami = checkObject(given, "whoami");
  const { id, capability, registry } = whoami;
  // Existing clients compare a token's registry letter for letter, so it is sent as it was given.
  const url = checkText(registry, "whoami.registry").trim();
  parseSetting(url, "whoami.registry", parseRegistryUrl);
  return {
    region: checkLabel(id, "whoami.id"),
    capability: checkLabel(capability, "whoami.capability"),
    registry: url,
    key: readKey(whoami),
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

/** Checks all settings. It runs in every request of some services, so the costly parts are cached. */
export function readSettings(settings: unknown): { signer: SigningIdentity | undefined; verifier: Verifier } {
  const given = checkObject(settings, "the settings", SETTING_NAMES);
  const duration = (name: string, fallback: number, min: number): number =>
    checkNumber(given[name] ?? fallback, name, "milliseconds", min, MAX_LIFETIME_MS);
  const signer = given.whoami === undefined || given.whoami === null ? undefined : readIdentity(given.whoami);
  const verifier: Verifier = {
    registries: readRegistries(given.acceptable_registries ?? []),
    tolerance: duration("expiry_tolerance", DEFAULT_TOLERANCE_MS, 0),
    maxLifetime: duration("max_lifetime", DEFAULT_MAX_LIFETIME_MS, 1),
    audience: given.audience === undefined ? undefined : checkText(given.audience, "audience"),
  };
  if (!signer && verifier.registries.size === 0) {
    throwInvalidSetting("give whoami to sign, acceptable_registries to verify, or both");
  }
  const replay = readReplay(given.replay_attack_mitigation ?? false, verifier);
  return { signer, verifier: replay ? { ...verifier, replay } : verifier };
}
