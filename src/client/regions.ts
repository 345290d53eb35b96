import { RegionError } from "../error.js";
import { checkNumber, checkObject, checkText } from "./check.js";
import { authenticateRequest, authMiddleware } from "./middleware.js";
import { readSettings } from "./settings.js";
import { DEFAULT_LIFETIME_MS, MAX_LIFETIME_MS, signToken } from "./token.js";
import type { ExternalIdentity, Identity, RegionsClient, Settings, VerifyOptions } from "./types.js";
import { verifyToken } from "./verify.js";

/**
 * A client that signs as `whoami` and verifies against `acceptable_registries`. It is cheap to make
 * one in every request: clients with equal settings share their cache and their replay protection.
 *
 * @example
 * const regions = Regions({
 *   whoami: { id: "prod", capability: "api", registry: "dns://registry.example.com", privatekey },
 *   acceptable_registries: [{ url: "dns://registry.example.com", publickey }],
 * });
 * const { region, capability, body } = await regions.verify(await regions.sign({ invoice: 42 }));
 */
export default function Regions(settings: Settings<Identity | ExternalIdentity>): RegionsClient {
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
