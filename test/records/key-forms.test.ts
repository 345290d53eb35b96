import { execSync } from "node:child_process";
import { createPrivateKey, createPublicKey } from "node:crypto";
import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { describe, expect, test } from "vitest";
import { generateKeyPair, KEY_TYPES } from "../../src/records/keys.js";
import { parsePrivateKey, parsePublicKey } from "../../src/records/parse-key.js";
import { loadRegistry } from "../../src/registry/load.js";
import { runCommand } from "../support/command.js";
import { fileOf, HEAD, text } from "../support/editing.js";

/** These were written by OpenSSL 3.0 and ssh-keygen. */
const fixture = (name) => readFileSync(`test/fixtures/keys/${name}`);
const PEM = fixture("key.pub").toString();
const jwkOf = (pem) => createPublicKey(pem).export({ format: "jwk" });
const JWK = JSON.stringify(jwkOf(PEM));
const base64 = (content) => Buffer.from(content).toString("base64");

test.each(KEY_TYPES)("a %s key is read in DER and as a JWK", (type) => {
  const { publicKey } = generateKeyPair(type);
  const der = createPublicKey(publicKey).export({ type: "spki", format: "der" });
  const jwk = { ...jwkOf(publicKey), kid: "a\nb", use: "sig" };
  const pretty = JSON.stringify(jwk, null, 2);
  for (const form of [
    der,
    Buffer.concat([der, Buffer.from("\r\n")]),
    pretty,
    `# from the vault\n'${pretty}'`,
    JSON.stringify({ keys: [jwk] }),
    base64(pretty),
    Buffer.from(`\ufeff${pretty}`, "utf16le"),
  ]) {
    expect(parsePublicKey(form)).toEqual({ type, pem: publicKey });
  }
});

test("the public JWK of RFC 8037, appendix A.2, is read", () => {
  const { pem } = parsePublicKey(
    '{"kty":"OKP","crv":"Ed25519",\n"x":"11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo"}',
  );
  expect(Buffer.from(pem.split("\n")[1], "base64").toString("hex", 12)).toBe(
    "d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a",
  );
});

describe("what is not a usable key is named", () => {
  const pair = generateKeyPair("p256");
  const secret = createPrivateKey(pair.privateKey);
  const secretJwk = JSON.stringify(secret.export({ format: "jwk" }));
  const secretDer = secret.export({ type: "pkcs8", format: "der" });
  const request = base64(fixture("request.der"));

  test.each([
    [/is a certificate; .*x509 -inform DER/, fixture("certificate.der")],
    [/is a certificate; .*x509 -pubkey/, base64(fixture("certificate.der"))],
    [/certificate request; .*req -inform DER/, fixture("request.der")],
    [
      /certificate request/,
      `-----BEGIN CERTIFICATE REQUEST-----\n${request}\n-----END CERTIFICATE REQUEST-----`,
    ],
    [/PFX.*openssl pkcs12/, fixture("certificate-only.pfx")],
    [/raw bytes/, "11qYAYKxCrfVS/7TyWQHOg7hcvPapiMlrwIaaPcHURo="],
    [/raw bytes/, base64(fixture("key.der").subarray(26))],
    [/cut short/, fixture("key.der").subarray(0, 32)],
    [/more bytes/, Buffer.concat([fixture("key.der"), fixture("key.der")])],
    [/OpenSSH/, `from="192.0.2.1",no-pty ${fixture("openssh.pub")}`],
    [/OpenSSH/, fixture("openssh.pub").toString().split(" ")[1]],
    [/OpenSSH/, fixture("rfc4716.pub")],
    [/private key.*pkey -inform DER -pubout/, secretDer],
    [/private key.*without its "d"/, secretJwk],
    [/private key/, `{"keys":[${secretJwk}]}`],
    [/encrypted/, secret.export({ type: "pkcs8", format: "der", cipher: "aes-256-cbc", passphrase: "x" })],
    [/JWK set of 2 keys/, `{"keys":[${JWK},${JWK}]}`],
    [/JWK set of 0 keys/, '{"keys":[]}'],
    [/not valid JSON/, JWK.slice(0, -9)],
    [/no "kty"/, '{"PublicKey":"x"}'],
    [/shared secret/, '{"kty":"oct","k":"AAAA"}'],
    [/for encryption/, JSON.stringify({ ...jwkOf(PEM), use: "enc" })],
    [/not valid JSON/, `// the key of api\n${JWK}`],
    [/damaged JWK/, JSON.stringify({ ...jwkOf(PEM), y: jwkOf(PEM).x })],
    [/small order/, `{"kty":"OKP","crv":"Ed25519","x":"${"A".repeat(43)}"}`],
  ])("as %s", (cause, input) => {
    expect(() => parsePublicKey(input)).toThrow(cause);
  });

  test("with the command that converts a private key", () => {
    expect(() => parsePrivateKey(secretDer)).toThrow('"openssl pkey -inform DER"');
    expect(() => parsePrivateKey(secretDer.toString())).toThrow("is DER or a PFX file");
    expect(() => parsePrivateKey(fixture("certificate-only.pfx"))).toThrow("openssl pkcs12");
    expect(() => parsePrivateKey(JWK)).toThrow("is a public key");
    let command;
    try {
      parsePrivateKey(secretJwk);
    } catch ({ message }) {
      command = /node -p.*(?= < FILE)/.exec(message)[0];
    }
    expect(parsePrivateKey(execSync(command, { input: secretJwk })).publicKey.pem).toBe(pair.publicKey);
  });
});

test("the loader reads key files in DER and JWK, and a JWK in the file", () => {
  const keys = `a: { publickey_file: [k.der, k.jwk] }, b: { publickey: '${JWK}' }`;
  const file = fileOf(`${HEAD}regions: { r: { capabilities: { ${keys} } } }`, {
    "k.der": fixture("key.der"),
    "k.jwk": JWK,
  });
  const { capabilities } = loadRegistry(file).registry.regions[0];
  expect(capabilities.flatMap((each) => each.keys.map(({ pem }) => pem))).toEqual([PEM, PEM, PEM]);
  expect(() => loadRegistry(fileOf(text(file).replaceAll("'", "")))).toThrow("put this JWK in single quotes");
});

describe("add", () => {
  async function add(key, input) {
    const file = fileOf(HEAD, { "k.der": fixture("key.der") });
    const result = await runCommand(["add", "r/a", "--publickey", key], { cwd: dirname(file), input });
    return { ...result, pem: loadRegistry(file).registry.regions[0]?.capabilities[0].keys[0].pem };
  }

  test.each([
    ["a file in DER", "k.der"],
    ["DER on standard input", "-", fixture("key.der")],
    ["a pasted JWK", JWK],
    ["pasted base64 of PEM", base64(PEM)],
  ])("takes %s", async (_, key, input) => {
    expect(await add(key, input)).toMatchObject({ code: 0, pem: PEM });
  });

  test.each([
    ["is an OpenSSH key", `${fixture("openssh.pub")}`],
    ["is an OpenSSH key", `restrict ${fixture("openssh.pub")}`],
    ["is an OpenSSH key", `${fixture("rfc4716.pub")}`],
    ["raw bytes", "11qYAYKxCrfVS/7TyWQHOg7hcvPapiMlrwIaaPcHURo="],
    ["cannot read ssh-key.pub", "ssh-key.pub"],
  ])("says of a pasted value: %s", async (cause, key) => {
    expect(await add(key)).toMatchObject({ code: 1, stderr: expect.stringContaining(cause) });
  });
});
