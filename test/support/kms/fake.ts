import { createECDH, createPrivateKey, createPublicKey, randomBytes, sign } from "node:crypto";
import { FakeApi } from "../fake-api.js";
import { SIGNER } from "../registry.js";
import { FakeRoute53 } from "../route53/fake.js";
import { sigv4Fault } from "../sigv4.js";

const json = (content, status = 200) => ({
  status,
  headers: { "content-type": "application/x-amz-json-1.1" },
  body: JSON.stringify(content),
});

export const failure = (name: string, status = 400) =>
  json({ __type: name, message: "As KMS words it" }, status);

/** The order of P-521's base point, from FIPS 186-4 §D.1.2.5. */
const ORDER = BigInt(`0x1${"f".repeat(65)}a51868783bf2f966b7fcc0148f709a5d03bb5c9b8899c47aebb6fb71e91386409`);
const numberOf = (bytes) => BigInt(`0x${bytes.toString("hex")}`);
const bytesOf = (number, length) => Buffer.from(number.toString(16).padStart(2 * length, "0"), "hex");
const power = (base, exponent) =>
  exponent === 0n ? 1n : (power((base * base) % ORDER, exponent >> 1n) * (exponent & 1n ? base : 1n)) % ORDER;

function der(tag, content) {
  return Buffer.from([tag, ...(content.length > 127 ? [0x81] : []), content.length, ...content]);
}

const derInteger = (number) => der(2, bytesOf(number, (number.toString(2).length >> 3) + 1));

/** ECDSA on a digest (FIPS 186-4 §6.4), since Node signs only messages that it hashes itself. */
function signDigest(digest, privateKey) {
  const secret = numberOf(Buffer.from(privateKey.export({ format: "jwk" }).d, "base64url"));
  const nonce = numberOf(randomBytes(80)) % ORDER;
  const point = createECDH("secp521r1");
  point.setPrivateKey(bytesOf(nonce, 66));
  const r = numberOf(point.getPublicKey().subarray(1, 67)) % ORDER;
  const s = (power(nonce, ORDER - 2n) * (numberOf(digest) + r * secret)) % ORDER;
  return der(0x30, [...derInteger(r), ...derInteger(s)]);
}

/** AWS KMS as its API reference describes it, with one key. Replacing `privateKey` is moving its alias. */
export class FakeKms extends FakeApi {
  static keyId = "1234abcd-12ab-34cd-56ef-1234567890ab";
  static arn = `arn:aws:kms:eu-west-2:123456789012:key/${FakeKms.keyId}`;
  credentials = FakeRoute53.credentials;
  privateKey = SIGNER.privateKey;
  spec = "ECC_NIST_P521";
  usage = "SIGN_VERIFY";
  /** Signing is repeated until this accepts the signature. */
  accept = (_der: Buffer) => true;

  get env() {
    return {
      AWS_ENDPOINT_URL_KMS: this.url,
      AWS_ACCESS_KEY_ID: this.credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: this.credentials.secretAccessKey,
    };
  }

  throttled = () => failure("ThrottlingException");
  denied = () => failure("AccessDeniedException");

  kindOf(_method, _url, headers) {
    return (
      { "TrentService.Sign": "sign", "TrentService.GetPublicKey": "key" }[headers["x-amz-target"]] ??
      "unknown"
    );
  }

  handle(request) {
    const fault = sigv4Fault(request, this.credentials);
    if (fault) return failure(fault === "key" ? "UnrecognizedClientException" : "InvalidSignatureException");
    const { KeyId, ...call } = JSON.parse(request.body);
    if (![FakeKms.keyId, FakeKms.arn, "alias/registry"].includes(KeyId)) return failure("NotFoundException");
    if (request.kind === "sign") return this.#sign(call);
    if (this.spec === "SYMMETRIC_DEFAULT") return failure("UnsupportedOperationException");
    const PublicKey = createPublicKey(this.privateKey)
      .export({ type: "spki", format: "der" })
      .toString("base64");
    return json({ KeyId: FakeKms.arn, KeySpec: this.spec, KeyUsage: this.usage, PublicKey });
  }

  #sign({ Message, MessageType = "RAW", SigningAlgorithm }) {
    if (SigningAlgorithm !== "ECDSA_SHA_512") return failure("InvalidKeyUsageException");
    const [message, key] = [Buffer.from(Message, "base64"), createPrivateKey(this.privateKey)];
    if (MessageType === "RAW" ? message.length > 4096 : message.length !== 64) {
      return failure("ValidationException");
    }
    for (;;) {
      const signature = MessageType === "RAW" ? sign("sha512", message, key) : signDigest(message, key);
      if (this.accept(signature)) {
        return json({ KeyId: FakeKms.arn, Signature: signature.toString("base64"), SigningAlgorithm });
      }
    }
  }
}
