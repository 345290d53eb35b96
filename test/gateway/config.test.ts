import { join } from "node:path";
import { expect, test } from "vitest";
import { loadConfig } from "../../src/gateway/config.js";
import { AUTHORITY } from "../support/callers.js";
import { scratch } from "../support/scratch.js";

const REGISTRY =
  "acceptable_registries:\n  - { url: dns://registry.example.com, publickey_file: keys/registry.pub }\n";

function load(content) {
  const keys = { "keys/registry.pub": AUTHORITY.publicKey, "keys/registry.key": AUTHORITY.privateKey };
  return loadConfig(join(scratch({ "gateway.yaml": content, short: "hunter2", ...keys }), "gateway.yaml"));
}

test("has defaults", () => {
  expect(load(`${REGISTRY}rules: []`)).toMatchObject({
    listen: { host: "127.0.0.1", port: 4180 },
    session: 28_800,
    singleUse: false,
    verifier: { tolerance: 30_000, maxLifetime: 300_000 },
  });
});

test("reads a file as Windows saves it and as people spell it", () => {
  const text = `\ufeff${REGISTRY.replace("keys/", "keys\\")}session: 2 hours\nexpiry_tolerance: 5s\nmax_lifetime: 90000
replay_attack_mitigation: Yes\nrules:\n  - { host: API.Example.com., path: /a%20b/, allow: london1/api }`;
  const config = load(Buffer.from(text.replaceAll("\n", "\r\n"), "utf16le"));
  expect(config).toMatchObject({
    session: 7200,
    singleUse: true,
    verifier: { tolerance: 5000, maxLifetime: 90_000 },
  });
  const caller = { region: "london1", capability: "api", registry: "dns://registry.example.com" };
  expect(() =>
    config.rules.check({ host: "api.example.com", path: "/a%20b/c", methods: ["GET"] }, caller, undefined),
  ).not.toThrow();
});

test.each([
  ["{ host: a.com, pth: /x/, allow: a/b }", ':4:20: unknown key "pth" in a rule; did you mean "path"?'],
  ["{ host: a.com, path: , allow: a/b }", "path has no value"],
  ["{ host: a.com, path: /x/*, allow: a/b }", "is not a plain path"],
  ["{ host: a.com, path: /x/../y, allow: a/b }", "is not a plain path"],
  ["{ host: a.com, path: x/, allow: a/b }", "is not a plain path"],
  ['{ host: "a.com:8443", allow: a/b }', "is not one host"],
  ['{ host: "*.a.com", allow: a/b }', "is not one host"],
  ["{ host: a.com }", "this rule has no allow"],
  ["{ host: a.com, public: false }", "this rule has no allow"],
  ["{ host: a.com, public: true, allow: [] }", "a public rule lets everyone in, so allow would mean nothing"],
  ["{ host: a.com, public: true, audience: true }", "so audience would mean nothing"],
  ["{ host: a.com, allow: a/b, methods: [] }", "methods is empty"],
  ["{ host: a.com, allow: a/b, methods: }", "methods is empty"],
  ["{ host: a.com, allow: a/b, methods: [GET, GTE] }", 'methods "GTE" is not an HTTP method'],
  [
    "{ host: a.com, allow: a/b, methods: [GET, put] }\n  - { host: a.com, allow: a/c, methods: [PUT, POST] }",
    ":5:5: the rule on line 4 is for the same host and path, and also covers PUT;",
  ],
  ["{ host: a.com, allow: a/b }\n  - { host: a.com, allow: a/c, methods: GET }", "also covers GET;"],
  [
    "{ host: a.com, public: true }\n  - { host: a.com, allow: a/c, registry: dns://registry.example.com }",
    "is for the same host and path",
  ],
  ["{ allow: a/b }", "this rule has no host"],
  ["{ host: a.com, allow: [staff] }", "is not a REGION/CAPABILITY pattern"],
  ["{ host: a.com, allow: a/b, audience: a.com }", "is neither true nor false"],
  ["{ host: a.com, allow: a/b, registry: dns://b.com }", "is not in acceptable_registries"],
  [
    "{ host: a.com, path: /x, allow: a/b }\n  - { host: A.com, path: /X/, allow: a/c }",
    ":5:5: the rule on line 4 is for the same host and path",
  ],
])("refuses the rule %s", (rule, message) => {
  expect(() => load(`${REGISTRY}rules:\n  - ${rule}`)).toThrow(message);
});

test.each([
  ["rules: []", "the file has no acceptable_registries"],
  [REGISTRY, "the file has no rules"],
  [`${REGISTRY.replace(".pub", ".key")}rules: []`, "is a private key"],
  [`${REGISTRY.replace("registry.pub", "missing.pub")}rules: []`, "no such file"],
  [`${REGISTRY}  - { url: https://b.com }\nrules: []`, ":3:5: acceptable_registries[1].publickey is missing"],
  [`${REGISTRY}  - { url: DNS://registry.example.com. }\nrules: []`, "is listed twice"],
  [`${REGISTRY}rules: []\n#${"x".repeat(2 ** 20)}`, "larger than the limit of 1 MiB"],
  [
    `${REGISTRY.replace("dns:", "https:").replace(" }", ", dnssec: true }")}rules: []`,
    "dnssec applies only to",
  ],
  [`${REGISTRY}rules: []\nsecret_file: []`, ":4:14: secret_file names no file"],
  [
    `${REGISTRY}rules: []\nsecret_file: short`,
    /secret_file "short" is shorter than 32 characters(?!.*hunter2)/,
  ],
  [`${REGISTRY}rules: []\nsecret_file: keys/registry.pub`, "has several lines"],
  [`${REGISTRY}rules: []\nsecret_file: missing`, "no such file"],
  [`${REGISTRY}rules: []\nshutdown_delay: 1h`, "shutdown_delay 1h is out of range"],
  [`${REGISTRY}rules: []\nassertion: {}`, /assertion has no issuer.*\n.*assertion has no key_file/],
  [
    `${REGISTRY}rules: []\nassertion: { issuer: "http://a.com", key_file: keys/registry.key }`,
    /issuer is not an HTTPS URL.*\n.*key_file "keys\/registry.key" is a p521 key, and ES256 needs P-256/,
  ],
  [`${REGISTRY}rules: []\nassertion: { issuer: "https://a.com", key_file: keys/registry.pub }`, "public key"],
  [
    `acceptable_registries:\n  - url: dns://a.com\n    publickey: |\n${`${AUTHORITY.publicKey}dnssec: true`.replace(/^/gm, "      ")}\nrules: []`,
    "dnssec",
  ],
  [`listen: x\nsession: 0\n${REGISTRY}rules: []`, /:1:9: listen .*\n.*:2:10: session /],
])("refuses a bad file, case %#", (text, message) => {
  expect(() => load(text)).toThrow(message);
});

const withPasskeys = (passkeys, host = "wiki.corp.example.com") =>
  load(
    `passkeys: ${passkeys}\n${REGISTRY}rules: [{ host: ${host}, allow: a/b }, { host: example.net, allow: a/b }]`,
  );

test.each([
  ["Example.COM.", undefined, "example.com"],
  ["wiki.corp.example.com", undefined, "wiki.corp.example.com"],
  ["bücher.example", "wiki.xn--bcher-kva.example", "xn--bcher-kva.example"],
  ["localhost", "localhost", "localhost"],
])("reads the passkey domain %s", (domain, host, expected) => {
  expect(withPasskeys(`{ domain: ${domain} }`, host).passkeyDomain).toBe(expected);
});

test.each([
  ["{ domain: ample.com }", ':1:21: domain "ample.com" is not above any host in the rules'],
  ["{ domain: a.wiki.corp.example.com }", "is not above any host"],
  ["{ domain: com }", "is not a domain of your own"],
  ["{ domain: 192.0.2.1 }", "is not a domain of your own"],
  ['{ domain: "https://example.com" }', "is not a domain of your own"],
  ["{}", "passkeys has no domain"],
  ["", "passkeys has no domain"],
  ["true", "passkeys must be a mapping"],
])("refuses passkeys: %s", (passkeys, message) => {
  expect(() => withPasskeys(passkeys)).toThrow(message);
});

test("reads the proxy of an HTTPS registry, and never quotes a bad one", () => {
  const withProxy = (proxy) => () =>
    load(`${REGISTRY.replace("dns:", "https:").replace(" }", `, proxy: "${proxy}" }`)}rules: []`);
  expect(withProxy("127.0.0.1:3128")).not.toThrow();
  expect(withProxy("off")).not.toThrow();
  expect(withProxy("socks5://me:hunter2@127.0.0.1")).toThrow(/:2:\d+: proxy is not the URL (?!.*hunter2)/);
});
