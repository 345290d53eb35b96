import { defaultProvider } from "@aws-sdk/credential-provider-node";
import { causeOf, RegionError } from "../../src/error.js";
import { cleanSecret, fitsInHeader } from "../../src/input/secret.js";
import { sanitise } from "../errors.js";
import type { ProxyFor } from "../proxy.js";
import { isRefusal } from "./errors.js";
import { proxyAwareHandler } from "./request-handler.js";

type CredentialChain = ReturnType<typeof defaultProvider>;
type Credentials = Awaited<ReturnType<CredentialChain>>;
type LoadCredentials = (...args: Parameters<CredentialChain>) => Promise<Credentials>;

/** What is left out is found the SDK's way: in the environment, a profile or the machine's role. */
export interface AwsAccess {
  readonly region?: string;
  readonly endpoint?: string;
  readonly credentials?: { readonly accessKeyId: string; readonly secretAccessKey: string };
  readonly proxyFor?: ProxyFor;
}

/** The settings that the client of any AWS service is made with. */
interface ClientSettings {
  readonly region: string | undefined;
  readonly endpoint: string | undefined;
  readonly credentials: LoadCredentials;
  readonly requestHandler: ReturnType<typeof proxyAwareHandler>;
  readonly logger: typeof SILENT;
  readonly maxAttempts: number;
  readonly retryMode: string;
}

interface AwsClient {
  readonly config: { credentials(options?: { forceRefresh: boolean }): Promise<Credentials> };
}

const ignore = (): void => {};
/** Without a logger the SDK warns on the console. */
const SILENT = { debug: ignore, info: ignore, warn: ignore, error: ignore };

/** Temporary credentials cost a call to STS or the like, so refusals renew them no more often than this. */
const RENEWAL_INTERVAL_MS = 10_000;

function clean(credentials: Credentials): Credentials {
  const accessKeyId = cleanSecret(credentials.accessKeyId);
  const sessionToken = cleanSecret(credentials.sessionToken ?? "") || undefined;
  if (!fitsInHeader(`${accessKeyId}${sessionToken ?? ""}`)) {
    throw new Error("the key id or the session token holds a space, a line break or a quote");
  }
  return {
    ...credentials,
    accessKeyId,
    secretAccessKey: cleanSecret(credentials.secretAccessKey),
    sessionToken,
  };
}

/** The SDK sends a web identity's token file to STS as it is, line end and all. */
const CLEAN_WEB_IDENTITY: NonNullable<NonNullable<Parameters<typeof defaultProvider>[0]>["clientPlugins"]> = [
  {
    applyToStack: (stack) =>
      stack.add(
        (next) => (args) => {
          const token: unknown = args.input.WebIdentityToken;
          if (typeof token !== "string") return next(args);
          return next({ ...args, input: { ...args.input, WebIdentityToken: cleanSecret(token) } });
        },
        { step: "initialize" },
      ),
  },
];

const isSame = (a: Credentials, b: Credentials): boolean =>
  a.accessKeyId === b.accessKeyId &&
  a.secretAccessKey === b.secretAccessKey &&
  a.sessionToken === b.sessionToken;

/** The client of one AWS service, with the proxy and credential handling that Route 53 and KMS share. */
export class AwsConnection<Client extends AwsClient> {
  readonly client: Client;
  readonly #newChain: () => LoadCredentials;
  #chain: LoadCredentials;
  #renewedAt = -Infinity;
  #renewal: Promise<unknown> | undefined;

  constructor(createClient: (settings: ClientSettings) => Client, access: AwsAccess, deadline: number) {
    const { region, endpoint, credentials: given, proxyFor } = access;
    const shared = { requestHandler: proxyAwareHandler(proxyFor, deadline), logger: SILENT };
    // A chain keeps the credentials that it found, and without `ignoreCache` the SDK keeps the files' text.
    const options = {
      ignoreCache: true,
      logger: SILENT,
      clientConfig: shared,
      clientPlugins: CLEAN_WEB_IDENTITY,
    };
    this.#newChain = () => (given ? async () => given : defaultProvider(options));
    this.#chain = this.#newChain();
    const credentials: LoadCredentials = async (...args) => clean(await this.#chain(...args));
    this.client = createClient({
      ...shared,
      region,
      endpoint,
      credentials,
      maxAttempts: 1,
      retryMode: "standard",
    });
  }

  /**
   * Makes one call. If AWS refuses it, the credentials are loaded again, since they may have been rotated.
   * If they have changed, the call is repeated with the new ones, which is safe as a refused call does nothing.
   */
  async send<T>(call: (client: Client) => Promise<T>): Promise<T> {
    const used = await this.#credentials();
    try {
      return await call(this.client);
    } catch (error) {
      if (!(error instanceof Error && isRefusal(error))) throw error;
      await this.#renew(used);
      if (isSame(used, await this.#credentials())) throw error;
      return call(this.client);
    }
  }

  async #credentials(): Promise<Credentials> {
    try {
      return await this.client.config.credentials();
    } catch (error) {
      this.#chain = this.#newChain();
      throw new RegionError(
        "invalid_settings",
        `no usable AWS credentials (${sanitise(causeOf(error))}); set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or run with a role`,
      );
    }
  }

  async #renew({ expiration }: Credentials): Promise<void> {
    if (expiration === undefined || performance.now() - this.#renewedAt > RENEWAL_INTERVAL_MS) {
      this.#renewedAt = performance.now();
      this.#chain = this.#newChain();
      // If none can be loaded just now, the refusal is the error to report, and the next one tries again.
      this.#renewal = this.client.config.credentials({ forceRefresh: true }).catch(ignore);
    }
    await this.#renewal;
  }
}
