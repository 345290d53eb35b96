import { hash } from "node:crypto";
import {
  decodeAttestationObject,
  isoBase64URL,
  parseAuthenticatorData,
} from "@simplewebauthn/server/helpers";
import { z } from "zod";
import { RegionError } from "../../error.js";
import { fingerprint, type PublicKey } from "../../records/keys.js";
import { fromCose } from "./cose.js";
import { checkFlags } from "./flags.js";
import { parsePasskeyName } from "./name.js";

const REQUEST = z.object({ name: z.string(), attestationObject: z.base64url() });

/** What the enrolment page shows. */
export interface Enrolment {
  /** SPKI PEM. */
  readonly publickey: string;
  readonly fingerprint: string;
  readonly command: string;
}

function readRequest(body: string) {
  try {
    const { name, attestationObject } = REQUEST.parse(JSON.parse(body));
    const authenticatorData = decodeAttestationObject(isoBase64URL.toBuffer(attestationObject)).get(
      "authData",
    );
    const { flags, rpIdHash, credentialPublicKey } = parseAuthenticatorData(authenticatorData);
    if (!credentialPublicKey) throw new Error("it holds no public key");
    return { name, flags, rpIdHash, key: fromCose(credentialPublicKey) };
  } catch (cause) {
    throw new RegionError("token_malformed", "the new passkey cannot be read", { cause });
  }
}

/** Neither a valid name nor base64 holds a character that sh, PowerShell or cmd would act on. */
function addCommand(name: string, { pem }: PublicKey): string {
  const option = `--publickey ${pem.replace(/-----[A-Z ]+-----|\n/g, "")}`;
  return `region-registry add ${name.startsWith("-") ? `${option} -- ${name}` : `${name} ${option}`}`;
}

/**
 * Takes the public key from a new passkey. The result grants nothing and goes only to its sender, so
 * there is no challenge to check. The attestation is ignored: checking it could make the gateway fetch
 * URLs from certificates that the sender chose.
 */
export function readEnrolment(body: string, domain: string): Enrolment {
  const { name, flags, rpIdHash, key } = readRequest(body);
  parsePasskeyName(name);
  if (!key) throw new RegionError("invalid_key", "the authenticator offers neither ES256 nor EdDSA");
  if (!hash("sha256", domain, "buffer").equals(rpIdHash)) {
    throw new RegionError("token_audience", `the passkey was not created for ${domain}`);
  }
  checkFlags(flags);
  return { publickey: key.pem, fingerprint: fingerprint(key.pem), command: addCommand(name, key) };
}
