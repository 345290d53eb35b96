import type { ParsedAuthenticatorData } from "@simplewebauthn/server/helpers";
import { RegionError } from "../../error.js";

/** WebAuthn asks for these checks both of a new passkey (§7.1) and at each sign-in (§7.2). */
export function checkFlags({ up, uv, be, bs }: ParsedAuthenticatorData["flags"]): void {
  if (!up || !uv) throw new RegionError("user_not_verified", "the authenticator did not verify its user");
  if (bs && !be) {
    throw new RegionError(
      "token_malformed",
      "the authenticator says that it backed up a passkey which cannot be backed up",
    );
  }
}
