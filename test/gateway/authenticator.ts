import { createHash, generateKeyPairSync, randomBytes, sign } from "node:crypto";

// A software authenticator, written from WebAuthn §6.1 and RFC 9053 with nothing of the gateway's library.

export const FLAGS = { present: 0x01, verified: 0x04, backupEligible: 0x08, backedUp: 0x10, attested: 0x40 };

const sha256 = (data) => createHash("sha256").update(data).digest();
const hex = (text) => Buffer.from(text, "hex");
const base64url = (data) => Buffer.from(data).toString("base64url");

/** A CBOR byte string. */
function byteString(bytes) {
  const head = bytes.length < 256 ? [0x58, bytes.length] : [0x59, bytes.length >> 8, bytes.length & 255];
  return Buffer.concat([Buffer.from(head), bytes]);
}

const field = (label, value) => Buffer.concat([hex(label), byteString(Buffer.from(value, "base64url"))]);

const ALGORITHMS = {
  ES256: {
    generate: () => generateKeyPairSync("ec", { namedCurve: "P-256" }),
    digest: "sha256",
    cose: ({ x, y }) => [hex("a5010203262001"), field("21", x), field("22", y)],
  },
  EdDSA: {
    generate: () => generateKeyPairSync("ed25519"),
    digest: null,
    cose: ({ x }) => [hex("a4010103272006"), field("21", x)],
  },
  ES384: {
    generate: () => generateKeyPairSync("ec", { namedCurve: "P-384" }),
    digest: "sha384",
    cose: ({ x, y }) => [hex("a501020338222002"), field("21", x), field("22", y)],
  },
  RS256: {
    generate: () => generateKeyPairSync("rsa", { modulusLength: 1024 }),
    digest: "sha256",
    cose: ({ n, e }) => [
      hex("a401030339010020"),
      byteString(Buffer.from(n, "base64url")),
      hex("2143"),
      Buffer.from(e, "base64url"),
    ],
  },
};

export function createPasskey(name, algorithm = "ES256") {
  const { generate, digest, cose } = ALGORITHMS[algorithm];
  const { privateKey, publicKey } = generate();
  const id = randomBytes(16);
  const verified = FLAGS.present | FLAGS.verified;
  const authenticatorData = (rpId, flags) => Buffer.concat([sha256(rpId), Buffer.from([flags, 0, 0, 0, 7])]);
  return {
    publicKey: publicKey.export({ type: "spki", format: "pem" }),

    /** An attestation object of the format "none". */
    attest(flags = verified, rpId = "example.com") {
      const credential = [Buffer.alloc(16), hex("0010"), id, ...cose(publicKey.export({ format: "jwk" }))];
      const data = Buffer.concat([authenticatorData(rpId, flags | FLAGS.attested), ...credential]);
      const start = Buffer.from("\xa3cfmtdnonegattStmt\xa0hauthData", "latin1");
      return base64url(Buffer.concat([start, byteString(data)]));
    },

    /** Whatever is given beside `rpId`, `flags` and `userHandle` becomes the client data. */
    assert({ rpId = "example.com", flags = verified, userHandle = name, ...clientData }) {
      const clientDataJSON = JSON.stringify({ type: "webauthn.get", ...clientData });
      const data = authenticatorData(rpId, flags);
      const response = {
        clientDataJSON: base64url(clientDataJSON),
        authenticatorData: base64url(data),
        signature: base64url(sign(digest, Buffer.concat([data, sha256(clientDataJSON)]), privateKey)),
        userHandle: base64url(userHandle),
      };
      return { id: base64url(id), response };
    },
  };
}
