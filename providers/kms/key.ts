import { createHash } from "node:crypto";
import { GetPublicKeyCommand, KMSClient, SignCommand } from "@aws-sdk/client-kms";
import { causeOf, RegionError } from "../../src/error.js";
import type { Log } from "../../src/log.js";
import type { PublicKey } from "../../src/records/keys.js";
import { parsePublicKey } from "../../src/records/parse-key.js";
import { type AwsAccess, AwsConnection } from "../aws/connection.js";
import { incompleteAnswer } from "../aws/errors.js";
import { sanitise } from "../errors.js";
import { Requester, type Timing } from "../requester.js";
import { explain, NEEDS_P521, SERVICE } from "./errors.js";

const TIMING: Timing = {
  deadline: 10_000,
  backoff: 250,
  // KMS counts requests by the second, so a much longer pause gains nothing.
  maxBackoff: 3000,
  // A daemon reports that it cannot sign only after this long.
  maxThrottleWait: 30_000,
  // An account has 1,000 ECC operations a second in each region, which it shares among all its users.
  requests: { burst: 100, perSecond: 500 },
};

/** KMS hashes a message of up to this length itself. Of a longer one it takes the digest. */
const MAX_RAW_BYTES = 4096;

/** One key in AWS KMS. Making this object sends no request. */
export class KmsKey {
  /** An ARN, a key id, or `alias/NAME`. */
  readonly id: string;
  readonly #connection: AwsConnection<KMSClient>;
  readonly #requester: Requester;

  constructor(id: string, access: AwsAccess, timing: Partial<Timing> = {}, log?: Log) {
    const fullTiming = { ...TIMING, ...timing };
    this.id = id;
    this.#connection = new AwsConnection((settings) => new KMSClient(settings), access, fullTiming.deadline);
    this.#requester = new Requester(SERVICE, fullTiming, log);
  }

  /** Throws unless this is a P-521 key for signing. */
  async publicKey(signal: AbortSignal): Promise<PublicKey> {
    const { KeySpec, KeyUsage, der } = await this.#call(
      "kms:GetPublicKey",
      signal,
      async (client, abortSignal) => {
        const answer = await client.send(new GetPublicKeyCommand({ KeyId: this.id }), { abortSignal });
        if (!answer.PublicKey) throw incompleteAnswer(SERVICE);
        return { ...answer, der: Buffer.from(answer.PublicKey) };
      },
    );
    const refuse = (kind: string): never => {
      throw new RegionError("invalid_key", `the KMS key ${this.id} ${sanitise(kind)}; ${NEEDS_P521}`);
    };
    if (KeySpec !== undefined && KeySpec !== "ECC_NIST_P521") refuse(`has the spec ${KeySpec}`);
    if (KeyUsage !== "SIGN_VERIFY") refuse(`has the usage ${KeyUsage}`);
    const key = parsePublicKey(der.toString("base64"), `the public half of the KMS key ${this.id}`);
    return key.type === "p521" ? key : refuse(`is of type ${key.type}`);
  }

  /** Resolves with an ECDSA signature in DER over the message's SHA-512. */
  sign(message: Buffer, signal: AbortSignal): Promise<Buffer> {
    const content =
      message.length <= MAX_RAW_BYTES
        ? ({ MessageType: "RAW", Message: message } as const)
        : ({ MessageType: "DIGEST", Message: createHash("sha512").update(message).digest() } as const);
    return this.#call("kms:Sign", signal, async (client, abortSignal) => {
      const command = new SignCommand({ KeyId: this.id, SigningAlgorithm: "ECDSA_SHA_512", ...content });
      const { Signature } = await client.send(command, { abortSignal });
      if (!Signature) throw incompleteAnswer(SERVICE);
      return Buffer.from(Signature);
    });
  }

  /** No call here changes anything, so each is repeated like a read. */
  async #call<T>(
    action: string,
    signal: AbortSignal,
    call: (client: KMSClient, abortSignal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const attempt = async (abortSignal: AbortSignal): Promise<T> => {
      await this.#requireRegion();
      return this.#connection
        .send((client) => call(client, abortSignal))
        .catch((error: unknown) => {
          throw error instanceof Error ? explain(error, this.id, action) : error;
        });
    };
    try {
      return await this.#requester.read(attempt, signal);
    } catch (error) {
      signal.throwIfAborted();
      throw error instanceof RegionError ? error : new RegionError("system", causeOf(error));
    }
  }

  async #requireRegion(): Promise<void> {
    try {
      await this.#connection.client.config.region();
    } catch {
      throw new RegionError(
        "invalid_settings",
        `no valid AWS region is set for the KMS key ${this.id}; set AWS_REGION, or name the key by its ARN`,
      );
    }
  }
}
