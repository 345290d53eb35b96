import { createHash } from "node:crypto";
import { DescribeKeyCommand, GetPublicKeyCommand, KMSClient, SignCommand } from "@aws-sdk/client-kms";
import { causeOf, RegionError } from "../../src/error.js";
import type { Log } from "../../src/log.js";
import type { EcdsaType } from "../../src/records/der.js";
import type { PublicKey } from "../../src/records/keys.js";
import { parsePublicKey } from "../../src/records/parse-key.js";
import { type AwsAccess, AwsConnection } from "../aws/connection.js";
import { incompleteAnswer } from "../aws/errors.js";
import { sanitise } from "../errors.js";
import { Requester, type Timing } from "../requester.js";
import { explain, SERVICE } from "./errors.js";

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

const ALGORITHMS = {
  p521: { spec: "ECC_NIST_P521", algorithm: "ECDSA_SHA_512", digest: "sha512" },
  p384: { spec: "ECC_NIST_P384", algorithm: "ECDSA_SHA_384", digest: "sha384" },
  p256: { spec: "ECC_NIST_P256", algorithm: "ECDSA_SHA_256", digest: "sha256" },
} as const;

/** Whose key it is, which decides the types that it may have. */
export type Owner = "registry" | "caller";

const ACCEPTED: Record<Owner, { readonly types: readonly EcdsaType[]; readonly needs: string }> = {
  registry: {
    types: ["p521"],
    needs:
      "a registry signs with P-521, so create a key with the spec ECC_NIST_P521 and the usage SIGN_VERIFY",
  },
  caller: {
    types: ["p256", "p384", "p521"],
    needs:
      "create a key with the spec ECC_NIST_P256, ECC_NIST_P384 or ECC_NIST_P521 and the usage SIGN_VERIFY",
  },
};

/** One key in AWS KMS. Making this object sends no request. */
export class KmsKey {
  /** An ARN, a key id, or `alias/NAME`. */
  readonly id: string;
  readonly #connection: AwsConnection<KMSClient>;
  readonly #requester: Requester;
  readonly #accepted: (typeof ACCEPTED)[Owner];

  constructor(
    id: string,
    access: AwsAccess,
    timing: Partial<Timing> = {},
    log?: Log,
    owner: Owner = "registry",
  ) {
    const fullTiming = { ...TIMING, ...timing };
    this.id = id;
    this.#accepted = ACCEPTED[owner];
    this.#connection = new AwsConnection((settings) => new KMSClient(settings), access, fullTiming.deadline);
    this.#requester = new Requester(SERVICE, fullTiming, log);
  }

  /** Throws unless this is a key for signing, of a type that its owner may have. `arn` is never that of an alias. */
  async publicKey(
    signal: AbortSignal,
  ): Promise<PublicKey & { readonly type: EcdsaType; readonly arn: string | undefined }> {
    const { KeyId, KeySpec, KeyUsage, der } = await this.#call(
      "kms:GetPublicKey",
      signal,
      async (client, abortSignal) => {
        const answer = await client.send(new GetPublicKeyCommand({ KeyId: this.id }), { abortSignal });
        if (!answer.PublicKey) throw incompleteAnswer(SERVICE);
        return { ...answer, der: Buffer.from(answer.PublicKey) };
      },
    );
    const { types, needs } = this.#accepted;
    const refuse = (kind: string): never => {
      throw new RegionError("invalid_key", `the KMS key ${this.id} ${sanitise(kind)}; ${needs}`);
    };
    if (KeySpec !== undefined && !types.some((type) => ALGORITHMS[type].spec === KeySpec)) {
      refuse(`has the spec ${KeySpec}`);
    }
    if (KeyUsage !== "SIGN_VERIFY") refuse(`has the usage ${KeyUsage}`);
    let key: PublicKey;
    try {
      key = parsePublicKey(der);
    } catch {
      return refuse("has a public half that cannot be used");
    }
    const type = types.find((each) => each === key.type);
    return type ? { ...key, type, arn: KeyId } : refuse(`is of type ${key.type}`);
  }

  /** The key's ARN, where `publicKey` gave only its id, as emulators do. */
  describeArn(signal: AbortSignal): Promise<string | undefined> {
    return this.#call("kms:DescribeKey", signal, async (client, abortSignal) => {
      const answer = await client.send(new DescribeKeyCommand({ KeyId: this.id }), { abortSignal });
      return answer.KeyMetadata?.Arn;
    });
  }

  /** Resolves with an ECDSA signature in DER, over the hash that belongs to a key of this type. */
  sign(message: Buffer, signal: AbortSignal, type: EcdsaType = "p521"): Promise<Buffer> {
    const { algorithm, digest } = ALGORITHMS[type];
    const content =
      message.length <= MAX_RAW_BYTES
        ? ({ MessageType: "RAW", Message: message } as const)
        : ({ MessageType: "DIGEST", Message: createHash(digest).update(message).digest() } as const);
    return this.#call("kms:Sign", signal, async (client, abortSignal) => {
      const command = new SignCommand({ KeyId: this.id, SigningAlgorithm: algorithm, ...content });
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
          throw error instanceof Error ? explain(error, this.id, action, this.#accepted.needs) : error;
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
