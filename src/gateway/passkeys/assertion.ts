import { verifyAuthenticationResponse } from "@simplewebauthn/server";
import { decodeClientDataJSON, isoBase64URL, parseAuthenticatorData } from "@simplewebauthn/server/helpers";
import { z } from "zod";
import type { CallerKey } from "../../client/entry-verifier.js";
import { quoted, RegionError } from "../../error.js";
import { toCose } from "./cose.js";
import { checkFlags } from "./flags.js";
import { type EntryName, nameInUserHandle } from "./name.js";

const REQUEST = z.object({
  id: z.base64url(),
  response: z.object({
    clientDataJSON: z.base64url(),
    authenticatorData: z.base64url(),
    signature: z.base64url(),
    userHandle: z.base64url(),
  }),
  path: z.string().default("/"),
});

const CLIENT_DATA = z.object({
  type: z.literal("webauthn.get"),
  challenge: z.string(),
  origin: z.string(),
  crossOrigin: z.boolean().optional(),
  topOrigin: z.string().optional(),
});

/** What a browser sent in order to sign in. None of it is proved until `findSigner` finds a key. */
export interface Assertion {
  /** The user handle. It is not signed, so it only says whose keys to try. */
  readonly name: EntryName;
  readonly challenge: string;
  /** The path that the person is on their way to. */
  readonly path: string;
  findSigner(keys: readonly CallerKey[]): Promise<CallerKey | undefined>;
}

function decode(body: string) {
  try {
    const request = REQUEST.parse(JSON.parse(body));
    const { clientDataJSON, authenticatorData, userHandle } = request.response;
    return {
      ...request,
      name: nameInUserHandle(Buffer.from(userHandle, "base64url")),
      clientData: CLIENT_DATA.parse(decodeClientDataJSON(clientDataJSON)),
      flags: parseAuthenticatorData(isoBase64URL.toBuffer(authenticatorData)).flags,
    };
  } catch (cause) {
    throw new RegionError("token_malformed", "the passkey's assertion is malformed, or names no entry", {
      cause,
    });
  }
}

/**
 * Reads an assertion, and makes the checks that need no key. The library repeats them, but its errors
 * have no codes, and a bad assertion should not cost a registry lookup.
 */
export function readAssertion(body: string, domain: string, origin: string): Assertion {
  const { id, response, path, name, clientData, flags } = decode(body);
  const isFramed = clientData.crossOrigin || clientData.topOrigin !== undefined;
  if (clientData.origin !== origin || isFramed) {
    const where = `${isFramed ? "in a frame " : ""}at ${quoted(clientData.origin)}`;
    throw new RegionError("token_audience", `the passkey was used ${where}, and not on a page of ${origin}`);
  }
  checkFlags(flags);

  async function isSignedBy(key: CallerKey): Promise<boolean> {
    const publicKey = toCose(key);
    if (!publicKey) return false;
    return verifyAuthenticationResponse({
      response: { id, rawId: id, type: "public-key", response, clientExtensionResults: {} },
      expectedChallenge: clientData.challenge,
      expectedOrigin: origin,
      expectedRPID: domain,
      requireUserVerification: true,
      // The gateway stores nothing about a passkey, so it has no earlier signature counter to compare with.
      credential: { id, publicKey, counter: 0 },
    }).then(
      ({ verified }) => verified,
      // The library throws for a signature of another algorithm, and the entry's next key may still match.
      () => false,
    );
  }

  async function findSigner(keys: readonly CallerKey[]): Promise<CallerKey | undefined> {
    for (const key of keys) if (await isSignedBy(key)) return key;
    return undefined;
  }

  return { name, challenge: clientData.challenge, path, findSigner };
}
