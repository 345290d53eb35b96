import type { IncomingMessage } from "node:http";
import { RegionError } from "../error.js";
import { checkNumber, checkObject, checkText } from "./check.js";
import { authenticateRequest, authMiddleware, type GuardOptions, type Middleware } from "./middleware.js";
import { readSettings, type Settings } from "./settings.js";
import { DEFAULT_LIFETIME_MS, MAX_LIFETIME_MS, signToken } from "./token.js";
import { type Verified, verifyToken } from "./verify.js";

export interface SignOptions {
  /** Whom the token is for. A verifier that has an audience accepts no other. */
  readonly audience?: string | undefined;
  /** How long the token lasts, in milliseconds. Default 60,000. */
  readonly lifetime?: number | undefined;
}

export interface VerifyOptions {
  /** The address that the token came from. Registry lookups are shared fairly between addresses. */
  readonly clientAddress?: string | undefined;
}

export interface RegionsClient {
  /** Signs `data`, which is any JSON value, as `whoami`. */
  sign(data?: unknown, options?: SignOptions): Promise<string>;
  /** Says who signed a token and what they signed, or throws a {@link RegionError}. */
  verify(token: unknown, options: VerifyOptions): Promise<Verified>;
  verify(token: unknown): Promise<Verified>;
  /**
   * Middleware for Express and `node:http`. It sets `request.verified`, or answers 401, 403 or 503.
   *
   * @example
   * app.use("/internal", regions.middleware({ allow: ["london1/api"] }));
   */
  middleware(options: GuardOptions<IncomingMessage>): Middleware;
  /**
   * Checks a Fetch `Request`, and gives the caller or else the `Response` to answer with.
   *
   * @example
   * const verified = await regions.authenticate(request, { allow: ["london1/api"] });
   * if (verified instanceof Response) return verified;
   */
  authenticate(request: Request, options: GuardOptions<Request>): Promise<Verified | Response>;
}

/**
 * A client that signs as `whoami` and verifies against `acceptable_registries`. It is cheap to make
 * one in every request: clients with equal settings share their cache and their replay protection.
 *
 * @example
 * const regions = Regions({
 *   whoami: { id: "london1", capability: "api", registry: "dns://registry.example.com", privatekey },
 *   acceptable_registries: [{ url: "dns://registry.example.com", publickey }],
 * });
 * const { region, capability, body } = await regions.verify(await regions.sign({ videoid: "abc" }));
 */
export default function Regions(settings: Settings): RegionsClient {
  const { signer, verifier } = readSettings(settings);
  return {
    async sign(data = {}, options = {}) {
      if (!signer) throw new RegionError("invalid_settings", "whoami is not set, so this client cannot sign");
      const { audience, lifetime } = checkObject(options, "the options of sign", ["audience", "lifetime"]);
      return signToken("service", signer, data, {
        audience: audience === undefined ? undefined : checkText(audience, "audience"),
        lifetime: checkNumber(
          lifetime ?? DEFAULT_LIFETIME_MS,
          "lifetime",
          "milliseconds",
          1,
          MAX_LIFETIME_MS,
        ),
      });
    },
    async verify(token: unknown, options?: VerifyOptions) {
      // The options are not checked as strictly as others, because `tokens.map(verify)` passes an index.
      const clientAddress = typeof options?.clientAddress === "string" ? options.clientAddress : undefined;
      return (await verifyToken(token, verifier, { clientAddress })).verified;
    },
    middleware: (options) => authMiddleware(verifier, options),
    authenticate: (request, options) => authenticateRequest(request, verifier, options),
  };
}
