import { dirname, resolve } from "node:path";
import * as z from "zod";
import { parseResolver } from "../client/dns.js";
import {
  type AcceptedRegistry,
  MAX_CACHE_SECONDS,
  MAX_TIMEOUT_MS,
  openRegistry,
} from "../client/registry.js";
import { parseRegistryUrl } from "../client/registry-url.js";
import { DEFAULT_MAX_LIFETIME_MS } from "../client/settings.js";
import { DEFAULT_TOLERANCE_MS, MAX_LIFETIME_MS } from "../client/token.js";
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
import { keyText } from "../yaml/swallowed.js";
import { parsePasskeyDomain } from "./host.js";
import { AssertionSigner, parseIssuer, readAssertionKey } from "./identity-assertion.js";
import { hasInvalidField, readRules } from "./read-rules.js";
import { type Rule, Rules } from "./rules.js";
import { readSecret, type Secrets } from "./secrets.js";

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
  /** Undefined if services get no signed identity. */
  readonly assertions: AssertionSigner | undefined;
  /** Undefined if the file names no `secret_file`. */
  readonly secrets: Secrets | undefined;
  /** How long the gateway goes on serving after it is told to stop, in seconds. */
  readonly shutdownDelay: number;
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

/** One file, or a list of them for a rotation. */
const files = <T>(read: (path: string) => T) =>
  listOf(scalar(read)).transform(([first, ...rest], context): [T, ...T[]] => {
    if (first !== undefined) return [first, ...rest];
    context.addIssue({ code: "custom", message: "names no file; give one, or a list" });
    return z.NEVER;
  });

/** Makes a path in the file absolute. */
type ResolvePath = (path: string) => string;

const topLevelShape = (follow: ResolvePath) => ({
  version: scalar(
    (typed) => typed === "1" || throwInvalidValue(`${quoted(typed)} is not known to this release; write 1`),
  ),
  listen: address(DEFAULT_PORT),
  session: duration(1, 30 * 86_400),
  expiry_tolerance: milliseconds(0, MAX_LIFETIME_MS),
  max_lifetime: milliseconds(1000, MAX_LIFETIME_MS),
  replay_attack_mitigation: flag,
  trusted_proxies: listOf(scalar(parseNetwork)),
  shutdown_delay: duration(0, 600),
  secret_file: files((path) => readSecret(follow(path), path)),
});

const registryShape = (resolvePath: ResolvePath, follow: ResolvePath) => ({
  url: scalar(parseRegistryUrl),
  publickey: listOf(scalar((pem) => registryKey(parsePublicKey(keyText(pem), "value"), "value").pem)),
  publickey_file: listOf(scalar((path) => registryKey(readPublicKey(follow(path)), quoted(path)).pem)),
  issuer: scalar(parseHost),
  cache: duration(0, MAX_CACHE_SECONDS),
  stale_if_error: duration(0, MAX_CACHE_SECONDS),
  timeout: milliseconds(1, MAX_TIMEOUT_MS),
  resolvers: listOf(scalar(parseResolver)),
  proxy: scalar((typed) => (flag.safeParse(typed).data === false ? false : parseProxyUrl(typed).href)),
  data: plainText,
  file: scalar(resolvePath),
  dnssec: flag,
  allow_unsigned: flag,
});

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

function readAssertions(
  source: Source,
  follow: ResolvePath,
  registryCount: number,
): AssertionSigner | undefined {
  const node = child(source.root, "assertion");
  if (!node) return undefined;
  const { issuer, key_file: keys } = source.fields(node, "assertion", {
    issuer: scalar(parseIssuer),
    key_file: files((path) => readAssertionKey(follow(path), path)),
  });
  source.require(node, "assertion", "issuer", "https://auth.example.com/_region");
  source.require(node, "assertion", "key_file", "keys/assertion.key");
  return issuer && keys ? new AssertionSigner(issuer, keys, registryCount > 1) : undefined;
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

/** Reads a gateway's file, calling `onRead` with its path and that of each key or secret. All mistakes are thrown at once. */
export function loadConfig(file: string, onRead: (path: string) => void = () => {}): GatewayConfig {
  onRead(file);
  const source = new Source(file, readText(file, MAX_FILE_BYTES));
  const resolvePath: ResolvePath = (path) => resolve(dirname(file), path.replaceAll("\\", "/"));
  const follow: ResolvePath = (path) => {
    onRead(resolvePath(path));
    return resolvePath(path);
  };
  const nested = ["acceptable_registries", "assertion", "passkeys", "rules"];
  const top = source.fields(source.root, "the file", topLevelShape(follow), nested);
  const registries = readRegistries(source, registryShape(resolvePath, follow));
  const rules = readRules(source, registries);
  const assertions = readAssertions(source, follow, registries.size);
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
    assertions,
    secrets: top.secret_file,
    shutdownDelay: top.shutdown_delay ?? 0,
  };
}
