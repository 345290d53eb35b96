import { dirname, resolve } from "node:path";
import { parsePattern } from "../client/allow.js";
import { parseResolver } from "../client/dns.js";
import {
  type AcceptedRegistry,
  MAX_CACHE_SECONDS,
  MAX_TIMEOUT_MS,
  openRegistry,
} from "../client/registry.js";
import { parseRegistryUrl } from "../client/registry-url.js";
import { DEFAULT_MAX_LIFETIME_MS, DEFAULT_TOLERANCE_MS } from "../client/settings.js";
import { MAX_LIFETIME_MS } from "../client/token.js";
import type { Verifier } from "../client/verify.js";
import { quoted, throwInvalidValue } from "../error.js";
import { type Address, NetworkSet, parseNetwork } from "../input/address.js";
import { parseDuration } from "../input/duration.js";
import { parseProxyUrl } from "../input/proxy.js";
import { readText } from "../input/text.js";
import { registryKey } from "../records/entry.js";
import { isWithin, parseHost } from "../records/names.js";
import { parsePublicKey, readPublicKey } from "../records/parse-key.js";
import { address, duration, flag, listOf, plainText, scalar } from "../yaml/fields.js";
import { child, Source } from "../yaml/source.js";
import { parsePasskeyDomain, parseRuleHost } from "./host.js";
import { foldPath, parseRulePath } from "./path.js";
import { type Rule, Rules } from "./rules.js";

const MAX_FILE_BYTES = 2 ** 20;
const DEFAULT_PORT = 4180;

export interface GatewayConfig {
  readonly listen: Address;
  readonly verifier: Verifier;
  /** Whether each service token counts only once. */
  readonly singleUse: boolean;
  /** How long a cookie lasts, in seconds. */
  readonly session: number;
  /** Load balancers in front of the proxy, whose addresses are not those of clients. */
  readonly trustedProxies: NetworkSet;
  /** The WebAuthn relying party id, or undefined if passkeys are off. */
  readonly passkeyDomain: string | undefined;
  readonly rules: Rules;
}

/** A bare number is milliseconds, as in the library. */
const milliseconds = (least: number, most: number) =>
  scalar((typed) => {
    const span = /^\d+$/.test(typed) ? Number(typed) : /[a-z]$/i.test(typed) && parseDuration(typed) * 1000;
    if (span !== false && span >= least && span <= most) return span;
    return throwInvalidValue(
      `${quoted(typed)} is not ${least} to ${most} milliseconds, nor a duration such as 30s in that range`,
    );
  });

const TOP_LEVEL_FIELDS = {
  version: scalar(
    (typed) => typed === "1" || throwInvalidValue(`${quoted(typed)} is not known to this release; write 1`),
  ),
  listen: address(DEFAULT_PORT),
  session: duration(1, 30 * 86_400),
  expiry_tolerance: milliseconds(0, MAX_LIFETIME_MS),
  max_lifetime: milliseconds(1000, MAX_LIFETIME_MS),
  replay_attack_mitigation: flag,
  trusted_proxies: listOf(scalar(parseNetwork)),
};

const RULE_FIELDS = {
  host: scalar(parseRuleHost),
  path: scalar(parseRulePath),
  allow: listOf(scalar(parsePattern)),
  registry: scalar(parseRegistryUrl),
  audience: flag,
  allow_preflight: flag,
};

/** Makes a path in the file absolute. */
type ResolvePath = (path: string) => string;

const registryShape = (resolvePath: ResolvePath, onRead: (path: string) => void) => ({
  url: scalar(parseRegistryUrl),
  publickey: listOf(scalar((pem) => registryKey(parsePublicKey(pem, "value"), "value").pem)),
  publickey_file: listOf(
    scalar((path) => {
      onRead(resolvePath(path));
      return registryKey(readPublicKey(resolvePath(path)), quoted(path)).pem;
    }),
  ),
  issuer: scalar(parseHost),
  cache: duration(0, MAX_CACHE_SECONDS),
  stale_if_error: duration(0, MAX_CACHE_SECONDS),
  timeout: milliseconds(1, MAX_TIMEOUT_MS),
  resolvers: listOf(scalar(parseResolver)),
  proxy: scalar((typed) => (flag.safeParse(typed).data === false ? false : parseProxyUrl(typed).href)),
  data: plainText,
  file: scalar(resolvePath),
  allow_unsigned: flag,
});

const hasInvalidField = (fields: object): boolean => Object.values(fields).includes(undefined);

/** Returns the registries by URL. An invalid one is reported and maps to undefined, so rules may still name it. */
function readRegistries(source: Source, shape: ReturnType<typeof registryShape>) {
  const registries = new Map<string, AcceptedRegistry | undefined>();
  const list = child(source.root, "acceptable_registries");
  const nodes = source.list(list);
  if (nodes.length === 0) {
    source.report(list?.keyOffset ?? 0, "the file has no acceptable_registries; list at least one");
  }
  for (const [index, node] of nodes.entries()) {
    const fields = source.fields(node, "a registry", shape);
    const { publickey = [], publickey_file = [], ...rest } = fields;
    source.require(node, "this registry", "url", "dns://registry.example.com");
    if (fields.url === undefined) continue;
    if (registries.has(fields.url)) {
      source.report(node.offset, `${quoted(fields.url)} is listed twice; give one a list of keys`);
    }
    const open = () =>
      openRegistry(
        { ...rest, publickey: [...publickey, ...publickey_file] },
        `acceptable_registries[${index}]`,
      );
    registries.set(fields.url, hasInvalidField(fields) ? undefined : source.attempt(node.offset, open));
  }
  return registries;
}

function readRules(source: Source, registries: ReadonlyMap<string, unknown>): Rule[] {
  const seen = new Map<string, Array<{ rule: Rule; line: number }>>();
  source.require(source.root, "the file", "rules", "[]");
  for (const node of source.list(child(source.root, "rules"))) {
    const fields = source.fields(node, "a rule", RULE_FIELDS);
    const {
      host,
      path = "/",
      allow,
      registry,
      audience = false,
      allow_preflight: allowPreflight = false,
    } = fields;
    source.require(node, "this rule", "host", "api.example.com");
    source.require(node, "this rule", "allow", "[london1/api]");
    if (registry !== undefined && !registries.has(registry)) {
      source.report(
        child(node, "registry")?.offset ?? node.offset,
        `${quoted(registry)} is not in acceptable_registries; add it there`,
      );
    }
    if (!host || !allow || hasInvalidField(fields)) continue;
    const hostAndPath = host + foldPath(path);
    const others = seen.get(hostAndPath) ?? [];
    const duplicate = others.find(({ rule }) => rule.path !== path || rule.registry === registry);
    if (duplicate) {
      source.report(
        node.offset,
        `the rule on line ${duplicate.line} is for the same host and path; join the two`,
      );
    } else {
      seen.set(hostAndPath, [
        ...others,
        { rule: { host, path, allow, registry, audience, allowPreflight }, line: source.lineOf(node.offset) },
      ]);
    }
  }
  return [...seen.values()].flat().map(({ rule }) => rule);
}

function readPasskeyDomain(source: Source, rules: readonly Rule[]): string | undefined {
  const node = child(source.root, "passkeys");
  if (!node) return undefined;
  const { domain } = source.fields(node, "passkeys", { domain: scalar(parsePasskeyDomain) });
  source.require(node, "passkeys", "domain", "example.com");
  if (domain !== undefined && !rules.some(({ host }) => isWithin(host, domain))) {
    source.report(
      child(node, "domain")?.offset ?? node.offset,
      `domain ${quoted(domain)} is not above any host in the rules; write one of those hosts, or a domain that it ends in`,
    );
  }
  return domain;
}

/** Reads a gateway's file, calling `onRead` with its path and that of each key file. All mistakes are thrown at once. */
export function loadConfig(file: string, onRead: (path: string) => void = () => {}): GatewayConfig {
  onRead(file);
  const source = new Source(file, readText(file, MAX_FILE_BYTES));
  const top = source.fields(source.root, "the file", TOP_LEVEL_FIELDS, [
    "acceptable_registries",
    "passkeys",
    "rules",
  ]);
  const resolvePath: ResolvePath = (path) => resolve(dirname(file), path.replaceAll("\\", "/"));
  const registries = readRegistries(source, registryShape(resolvePath, onRead));
  const rules = readRules(source, registries);
  const passkeyDomain = readPasskeyDomain(source, rules);
  source.finish();
  return {
    listen: top.listen ?? { host: "127.0.0.1", port: DEFAULT_PORT },
    verifier: {
      registries: new Map([...registries].flatMap(([url, registry]) => (registry ? [[url, registry]] : []))),
      tolerance: top.expiry_tolerance ?? DEFAULT_TOLERANCE_MS,
      maxLifetime: top.max_lifetime ?? DEFAULT_MAX_LIFETIME_MS,
    },
    singleUse: top.replay_attack_mitigation ?? false,
    session: top.session ?? 8 * 3600,
    trustedProxies: new NetworkSet(top.trusted_proxies ?? []),
    passkeyDomain,
    rules: new Rules(rules),
  };
}
