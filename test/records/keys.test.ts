import { createPrivateKey, createPublicKey, ECDH, generateKeyPairSync } from "node:crypto";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { generateKeyPair, KEY_TYPES } from "../../src/records/keys.js";
import { parsePrivateKey, parsePublicKey } from "../../src/records/parse-key.js";

const body = (pem) => pem.replace(/-----[^-]+-----|\n/g, "");
const PASTINGS = {
  "as it is": (pem) => pem,
  "with CRLF and indentation": (pem) => pem.replaceAll("\n", " \r\n\t"),
  "with \\n spelt out, in quotes": (pem) => JSON.stringify(pem),
  "folded onto one line": (pem) => pem.replaceAll("\n", " "),
  "without armour": body,
  "in base64, as in a Kubernetes secret": (pem) => Buffer.from(pem).toString("base64"),
  "below a note": (pem) => `Bag Attributes\n  name: api\n${pem}`,
};

describe.each(KEY_TYPES)("a %s key", (type) => {
  const { publicKey, privateKey } = generateKeyPair(type);

  test.each(Object.keys(PASTINGS))("is read %s", (how) => {
    expect(parsePublicKey(PASTINGS[how](publicKey))).toEqual({ type, pem: publicKey });
    expect(parsePrivateKey(PASTINGS[how](privateKey)).publicKey).toEqual({ type, pem: publicKey });
    expect(() => parsePublicKey(PASTINGS[how](privateKey))).toThrow(/is a private key/);
    expect(() => parsePrivateKey(PASTINGS[how](publicKey))).toThrow(/is a public key/);
  });

  test("that is damaged is refused without being shown, or is one that OpenSSL reads too", () => {
    const edits = fc.tuple(
      fc.constantFrom(publicKey, privateKey),
      fc.nat(400),
      fc.nat(8),
      fc.string({ maxLength: 3 }),
    );
    fc.assert(
      fc.property(
        edits,
        fc.constantFrom(parsePublicKey, parsePrivateKey),
        ([pem, at, cut, inserted], parse) => {
          let parsed;
          try {
            parsed = parse(pem.slice(0, at) + inserted + pem.slice(at + cut));
          } catch (error) {
            return error.code === "invalid_key" && !/[\w+/]{16}/.test(error.message);
          }
          const read = parsed.pem ?? parsed.publicKey.pem;
          return createPublicKey(read).export({ type: "spki", format: "pem" }) === read;
        },
      ),
    );
  });
});

describe("other forms", () => {
  const { publicKey, privateKey } = generateKeyPair("p521");
  const der = Buffer.from(body(publicKey), "base64");

  test("SEC1 after a parameters block, as openssl ecparam writes it", () => {
    const sec1 = createPrivateKey(privateKey).export({ type: "sec1", format: "pem" });
    const text = `-----BEGIN EC PARAMETERS-----\nBgUrgQQAIw==\n-----END EC PARAMETERS-----\n${sec1}`;
    expect(parsePrivateKey(text).publicKey.pem).toBe(publicKey);
    expect(() => parsePublicKey(text)).toThrow(/is a private key/);
  });

  test("a compressed point is published in the usual form", () => {
    const point = ECDH.convertKey(der.subarray(25), "secp521r1", undefined, "hex", "compressed");
    expect(
      parsePublicKey(
        Buffer.from(`3058301006072a8648ce3d020106052b81040023034400${point}`, "hex").toString("base64"),
      ).pem,
    ).toBe(publicKey);
  });

  const encrypted = (type) =>
    createPrivateKey(privateKey).export({ type, format: "pem", cipher: "aes-256-cbc", passphrase: "x" });
  const rsa = generateKeyPairSync("rsa", { modulusLength: 1024 }).privateKey;
  test.each([
    [/RSA/, parsePrivateKey, rsa.export({ type: "pkcs1", format: "pem" })],
    [/RSA/, parsePublicKey, createPublicKey(rsa).export({ type: "pkcs1", format: "pem" })],
    [
      /secp256k1/,
      parsePublicKey,
      generateKeyPairSync("ec", { namedCurve: "secp256k1" }).publicKey.export({
        type: "spki",
        format: "pem",
      }),
    ],
    [/encrypted/, parsePrivateKey, encrypted("pkcs8")],
    [/encrypted/, parsePrivateKey, encrypted("sec1")],
    [/looks like a path/, parsePublicKey, "keys/registry.pub"],
    [/OpenSSH/, parsePublicKey, "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5 someone"],
    [/more than one/, parsePublicKey, publicKey + publicKey],
    [
      /damaged/,
      parsePublicKey,
      Buffer.concat([der.subarray(0, -1), Buffer.from([der.at(-1) ^ 1])]).toString("base64"),
    ],
    [/empty/, parsePublicKey, " \n"],
  ])("are refused as %s", (cause, parse, text) => {
    expect(() => parse(text)).toThrow(cause);
  });
});

test.each([
  ["1", `01${"00".repeat(31)}`],
  ["1, not reduced", `ee${"ff".repeat(30)}7f`],
  ["2", `ec${"ff".repeat(30)}7f`],
  ["4", "00".repeat(32)],
  ["4, with the sign bit", `${"00".repeat(31)}80`],
  ["8", "26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05"],
  ["8, negated", "c7176a703d4dd84fba3c0b760d10670f2a2053fa2c39ccc64ec7fd7792ac037a"],
])("refuses an Ed25519 key of order %s", (_, point) => {
  const spki = Buffer.from(`302a300506032b6570032100${point}`, "hex");
  expect(() => parsePublicKey(spki.toString("base64"))).toThrow("of small order");
});
