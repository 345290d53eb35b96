import { hash } from "node:crypto";
import { resolve } from "node:path";
import { parseProxyUrl } from "../input/proxy.js";
import { registryKey } from "../records/entry.js";
import { parseHost } from "../records/names.js";
import { parsePublicKey } from "../records/parse-key.js";
import { EntryCache } from "./cache.js";
import {
  checkFlag,
  checkKey,
  checkNumber,
  checkObject,
  checkText,
  checkTexts,
  parseSetting,
  throwInvalidSetting,
} from "./check.js";
import { dnsSource, parseResolver } from "./dns.js";
import { type CallerEntries, EntryVerifier } from "./entry-verifier.js";
import { httpsSource, mayUseProxy } from "./https.js";
import { dataSource, fileSource } from "./local.js";
import { getOrCreate, lruCache } from "./memo.js";
import { dnsNameOf, parseRegistryUrl } from "./registry-url.js";
import { isOutage, type RegistrySource } from "./source.js";
import type { RegistrySettings } from "./types.js";

export const MAX_CACHE_SECONDS = 86_400;
export const MAX_TIMEOUT_MS = 60_000;
export const DEFAULT_TIMEOUT_MS = 5000;

/** A registry that a verifier accepts. */
export interface AcceptedRegistry {
  readonly url: string;
  /** A hash of the settings, leaving out the content of `data`. */
  readonly digest: string;
  /** How often the registry itself has been asked. An answer that it has no such entry is an answer. */
  readonly lookups: { readonly answered: number; readonly failed: number };
  /** Returns a caller's entries if they are signed, active and not expired, and throws otherwise. */
  entries(region: string, capability: string, clientAddress?: string): Promise<CallerEntries>;
  /** Looks the entries up again, at a limited rate, because `cached` lacks the key that the caller used. */
  refetch(
    region: string,
    capability: string,
    cached: CallerEntries,
    clientAddress?: string,
  ): Promise<CallerEntries>;
}

const SETTING_NAMES = [
  "url",
  "publickey",
  "issuer",
  "cache",
  "stale_if_error",
  "timeout",
  "resolvers",
  "dnssec",
  "proxy",
  "data",
  "file",
  "allow_unsigned",
] satisfies Array<keyof RegistrySettings>;

/** There is one factory for each distinct set of settings. `data` is passed apart, as it may be large. */
type RegistryFactory = (data: unknown) => AcceptedRegistry;

const factories = lruCache<RegistryFactory>(256);

function checkProxy(value: unknown, name: string): string | false | undefined {
  return value === undefined || value === false ? value : checkText(value, name);
}

function checkSettings(given: Record<string, unknown>, name: string) {
  const { url, publickey, issuer, cache, stale_if_error, timeout, resolvers, proxy, data, file } = given;
  return {
    url: checkText(url, `${name}.url`),
    keys: checkTexts(publickey ?? [], `${name}.publickey`, checkKey),
    issuer: issuer === undefined ? undefined : checkText(issuer, `${name}.issuer`),
    cache: checkNumber(cache ?? 60, `${name}.cache`, "seconds", 0, MAX_CACHE_SECONDS),
    stale: checkNumber(stale_if_error ?? 0, `${name}.stale_if_error`, "seconds", 0, MAX_CACHE_SECONDS),
    timeout: checkNumber(timeout ?? DEFAULT_TIMEOUT_MS, `${name}.timeout`, "milliseconds", 1, MAX_TIMEOUT_MS),
    resolvers: checkTexts(resolvers ?? [], `${name}.resolvers`),
    dnssec: checkFlag(given.dnssec ?? false, `${name}.dnssec`),
    proxy: checkProxy(proxy, `${name}.proxy`),
    file: file === undefined ? undefined : resolve(checkText(file, `${name}.file`)),
    hasData: data !== undefined,
    allowUnsigned: checkFlag(given.allow_unsigned ?? false, `${name}.allow_unsigned`),
  };
}

function createFactory(
  settings: ReturnType<typeof checkSettings>,
  name: string,
  digest: string,
): RegistryFactory {
  const { file, hasData, allowUnsigned, cache, stale, timeout, dnssec } = settings;
  const url = parseSetting(settings.url, `${name}.url`, parseRegistryUrl);
  const host = dnsNameOf(url);
  const isLocal = hasData || file !== undefined;
  if (hasData && file !== undefined) throwInvalidSetting(`${name} has both data and file; keep one`);
  if (!isLocal && url.startsWith("local:")) throwInvalidSetting(`${name} is local, so it needs data or file`);
  if (settings.keys.length === 0 && !(allowUnsigned && (isLocal || !host))) {
    const note = allowUnsigned ? ", which DNS needs even with allow_unsigned" : "";
    throwInvalidSetting(`${name}.publickey is missing; give the registry's public key${note}`);
  }
  if (dnssec && (isLocal || !host)) {
    throwInvalidSetting(`${name}.dnssec applies only to a registry that is looked up in DNS; remove it`);
  }
  const what = `${name}.publickey`;
  const entryVerifier = new EntryVerifier({
    keys: settings.keys.map((pem) => registryKey(parsePublicKey(pem, what), what)),
    issuer: settings.issuer === undefined ? host : parseSetting(settings.issuer, `${name}.issuer`, parseHost),
    allowUnsigned,
  });
  const resolvers = settings.resolvers.map((text) => parseSetting(text, `${name}.resolvers`, parseResolver));
  const proxy =
    typeof settings.proxy === "string"
      ? parseSetting(settings.proxy, `${name}.proxy`, parseProxyUrl)
      : settings.proxy;
  if (proxy && host) throwInvalidSetting(`${name}.proxy does not apply to a DNS registry; remove it`);
  if (proxy && !isLocal && !mayUseProxy(url, proxy)) {
    throwInvalidSetting(`${name}.proxy is on another machine, which plain HTTP must not reach; use https://`);
  }

  const lookups = { answered: 0, failed: 0 };

  async function lookUp(source: RegistrySource, region: string, capability: string): Promise<CallerEntries> {
    try {
      const entries = await entryVerifier.lookUp(source, region, capability);
      lookups.answered++;
      return entries;
    } catch (error) {
      lookups[isOutage(error) ? "failed" : "answered"]++;
      throw error;
    }
  }

  function local(source: RegistrySource): AcceptedRegistry {
    const entries = (region: string, capability: string) => lookUp(source, region, capability);
    return { url, digest, lookups, entries, refetch: async (_region, _capability, cached) => cached };
  }

  function remote(source: RegistrySource): AcceptedRegistry {
    const cached = new EntryCache((...names) => lookUp(source, ...names), { cache, stale, timeout });
    return { url, digest, lookups, entries: cached.get.bind(cached), refetch: cached.refetch.bind(cached) };
  }

  if (hasData) return (data) => local(dataSource(data, `${name}.data`));
  const registry = file
    ? local(fileSource(file))
    : remote(host ? dnsSource(host, { resolvers, timeout, dnssec }) : httpsSource(url, { timeout, proxy }));
  return () => registry;
}

/**
 * Returns the registry for some settings. Settings are compared by value, so two clients share a cache
 * exactly when they would have filled it in the same way.
 */
export function openRegistry(settings: unknown, name: string): AcceptedRegistry {
  const given = checkObject(settings, name, SETTING_NAMES);
  const checked = checkSettings(given, name);
  const key = JSON.stringify(checked);
  return getOrCreate(factories, key, () => createFactory(checked, name, hash("sha256", key)))(given.data);
}
