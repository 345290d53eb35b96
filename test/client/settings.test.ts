import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import Regions from "../../src/client/index.js";
import { generateKeyPair } from "../../src/records/keys.js";
import { AUTHORITY, CALLER, dnsRegistry, verdict } from "../support/callers.js";
import { run } from "../support/process.js";
import { scratch } from "../support/scratch.js";

const url = "dns://registry.example.com";
const registry = (own) => ({ acceptable_registries: [{ url, publickey: AUTHORITY.publicKey, ...own }] });
const identity = (own) => ({
  whoami: { id: "london1", capability: "api", registry: url, privatekey: CALLER.privateKey, ...own },
});

test.each([
  [undefined, "the settings must be an object"],
  [{ whoami: null }, "give whoami to sign, acceptable_registries to verify, or both"],
  [{ ...registry(), audiance: "api" }, 'unknown setting "audiance"'],
  [{ ...registry(), audience: "" }, "audience must be text"],
  [{ ...registry(), max_lifetime: Number.NaN }, "max_lifetime must be a number of milliseconds"],
  [
    { ...registry(), replay_attack_mitigation: "true" },
    "replay_attack_mitigation must be true, false, or a store",
  ],
  [{ acceptable_registries: [url] }, "acceptable_registries[0] must be an object"],
  [
    {
      acceptable_registries: [url, `${url}.`].map((each) => ({ url: each, publickey: AUTHORITY.publicKey })),
    },
    "twice",
  ],
  [registry({ url: "registry.example.com" }), "begin it with dns://"],
  [registry({ url: "http://registry.example.com" }), "is not on loopback"],
  [registry({ url: "https://me:hunter2@registry.example.com" }), "url holds a user name"],
  [registry({ url: "local://x" }), "needs data or file"],
  [registry({ publickey: undefined }), "acceptable_registries[0].publickey is missing"],
  [registry({ publickey: [], allow_unsigned: true }), "DNS needs even with allow_unsigned"],
  [registry({ allow_unsigned: "false" }), "allow_unsigned must be true or false"],
  [registry({ publickey: AUTHORITY.privateKey }), "publickey is a private key"],
  [registry({ publickey: generateKeyPair("p256").publicKey }), "a registry signs with P-521"],
  [registry({ cache: 120_000 }), "cache must be a number of seconds from 0 to 86400"],
  [registry({ resolvers: ["ns1.example.com"] }), "is not an IP address"],
  [registry({ resolvers: ["127.0.0.1:0"] }), "has port 0"],
  [registry({ dnssec: "true" }), "dnssec must be true or false"],
  [registry({ dnssec: true, url: "https://registry.example.com" }), "dnssec applies only to a registry that"],
  [registry({ data: "{" }), "acceptable_registries[0].data:1:2:"],
  [registry({ data: {} }), "is not a registry document"],
  [registry({ data: "{}", file: "x" }), "both data and file"],
  [registry({ file: "missing.json" }), "no such file"],
  [identity({ id: "me@example.com" }), 'whoami.id "me@example.com" is not'],
  [identity({ privatekey: undefined }), "whoami.privatekey is missing"],
  [identity({ privatekey: CALLER.publicKey }), "whoami.privatekey is a public key"],
  [identity({ registry: CALLER.privateKey }), "(hidden: it looks like a key)"],
])("bad settings are refused at once, case %#", (settings, message) => {
  expect(() => Regions(settings)).toThrow(message);
});

test.each([
  ["on one line", (pem) => pem.replaceAll("\n", "\\n")],
  ["folded", (pem) => pem.replaceAll("\n", " ")],
  ["indented, from Windows", (pem) => pem.replaceAll("\n", "\r\n    ")],
  ["without armour", (pem) => pem.replace(/-----.*-----/g, "")],
  ["as the bytes of DER", (pem) => Buffer.from(pem.replace(/-----.*-----/g, ""), "base64")],
  ["as the bytes of a UTF-16 file", (pem) => Buffer.from(`\ufeff${pem}`, "utf16le")],
])("keys are accepted %s", async (_, paste) => {
  const listed = await dnsRegistry();
  const whoami = identity({ registry: listed.url, privatekey: paste(CALLER.privateKey) });
  const regions = Regions(listed.settings({ publickey: paste(AUTHORITY.publicKey) }, whoami));
  expect(await verdict(regions.verify(await regions.sign()))).toBe("ok");
});

test("importing the client loads no YAML, schema, SDK or server code, and exports little", async () => {
  const hooks = `import { writeSync } from "node:fs";
    export function load(url, context, next) { writeSync(2, url + "\\n"); return next(url, context); }`;
  const script = `import { register } from "node:module";
    register("file://${scratch({ "hooks.mjs": hooks })}/hooks.mjs");
    console.log(Object.keys(await import("region-registry/client")).join());`;
  const { stdout, stderr } = await run(process.execPath, ["--input-type=module", "--eval", script]);
  const found = (pattern) => [...new Set([...stderr.matchAll(pattern)].map((match) => match[1]))].sort();
  expect(stdout).toBe("RegionError,Regions,default\n");
  expect(found(/node_modules\/([^/]+)/g)).toEqual(["ipaddr.js", "jose", "lru-cache"]);
  // esbuild names each source file in a comment.
  const code = found(/file:\/\/(.*\/dist\/lib\/.*)/g).map((file) => readFileSync(file, "utf8"));
  const parts = code.join("").match(/(?<=^\/\/ (src|.*node_modules)\/)[\w-]+(?=\/)/gm);
  expect([...new Set(parts)].sort()).toEqual(["client", "dns", "files", "input", "jsonc-parser", "records"]);
});
