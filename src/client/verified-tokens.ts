import { hash } from "node:crypto";
import type { CallerKey } from "./entry-verifier.js";
import { lruCache } from "./memo.js";
import { isSignedBy } from "./signature.js";
import { MAX_TOKEN_BYTES, readToken, type Token, type TokenKind } from "./token.js";

// The process remembers that a token's exact bytes were well formed, and verified under an exact key. Those
// facts never expire, and every verifier can share them. Whether the registry still lists the key, and
// whether the token is still good, is no part of them.

const MAX_TOKENS = 10_000;

interface Remembered extends Omit<Token, "data" | "parts"> {
  readonly kind: TokenKind;
  /** The public key, as PEM. */
  readonly signer: string;
}

export interface RecalledToken extends Token {
  readonly kind: TokenKind;
  readonly digest: string;
  readonly signer: string | undefined;
}

const remembered = lruCache<Remembered>(MAX_TOKENS);

/** Reads a token as `readToken` does, but does not check the form of one that has verified before. */
export function recallToken(kind: TokenKind, given: unknown): RecalledToken {
  // `readToken` refuses all that this leaves empty.
  const text = typeof given === "string" && given.length <= MAX_TOKEN_BYTES ? given : "";
  const digest = hash("sha256", text, "base64");
  const known = remembered.get(digest);
  if (known?.kind !== kind) return { kind, digest, signer: undefined, ...readToken(kind, given) };
  const [header = "", payload = "", signature = ""] = text.trim().split(".");
  // The data is parsed again, because the caller may change it.
  const { data } = JSON.parse(Buffer.from(payload, "base64url").toString());
  return { digest, data, parts: [header, payload, signature], ...known };
}

function remember(token: RecalledToken, signer: string): void {
  const { kind, region, capability, registry, expires, audience, algorithm } = token;
  // A token with long claims takes the room of several, so that memory is bounded whatever callers send.
  const size = Math.ceil((registry.length + (audience?.length ?? 0)) / 256);
  remembered.set(
    token.digest,
    { kind, signer, region, capability, registry, expires, audience, algorithm },
    { size },
  );
}

export async function findSigningKey(
  token: RecalledToken,
  keys: readonly CallerKey[],
): Promise<CallerKey | undefined> {
  const known = keys.find(({ pem }) => pem === token.signer);
  if (known) return known;
  for (const key of keys) {
    if (!(await isSignedBy(token, key))) continue;
    remember(token, key.pem);
    return key;
  }
  return undefined;
}
