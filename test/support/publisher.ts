import { createPublicKey, verify } from "node:crypto";
import { expect } from "vitest";
import { reconcile } from "../../src/reconcile/reconcile.js";
import { review } from "../../src/reconcile/review.js";
import { VerifiedRecordCache } from "../../src/reconcile/verified-cache.js";
import { CachingSigner } from "../../src/signing/caching-signer.js";
import { fileSigner } from "../../src/signing/signer.js";
import { never, textsOf } from "./changes.js";
import { NAME, registryOf, SIGNER } from "./registry.js";

/** The claims of an entry that this key signed, checked by Node alone. Any other text stays as it is. */
export function opened(text: string, publicKey = SIGNER.publicKey) {
  const [header, payload, signature = ""] = text.split(".");
  const key = { key: createPublicKey(publicKey), dsaEncoding: "ieee-p1363" } as const;
  const isSigned = verify(
    "sha512",
    Buffer.from(`${header}.${payload}`),
    key,
    Buffer.from(signature, "base64url"),
  );
  return isSigned ? JSON.parse(Buffer.from(payload, "base64url").toString()) : text;
}

export const summary = (steps) => steps.map(({ action, entry, reason }) => `${action} ${entry} (${reason})`);

/** Runs passes over one provider. Each starts with no state, as on a new machine. */
export function publisher(provider, name = NAME) {
  const target = () => ({ name: "test", provider, cache: new VerifiedRecordCache("test") });
  const passOf = (
    regions,
    { settings = {}, sections = {}, keys = [SIGNER.key], now = Date.now(), force = false } = {},
  ) => ({
    registry: registryOf(regions, { name, ...settings }, sections),
    keys,
    signer: new CachingSigner(fileSigner(keys[0])),
    signal: never,
    now,
    force,
  });
  const self = {
    provider,
    plan: async (regions, options = {}) => summary((await review(target(), passOf(regions, options))).steps),
    attempt: (regions, options = {}) => reconcile(target(), passOf(regions, options)),

    /** A pass that must succeed, and leave an empty plan. */
    async publish(regions, options = {}) {
      const { error, problems, unfinished, held, applied } = await self.attempt(regions, options);
      expect({ error, problems, unfinished, held }).toEqual({ problems: [], unfinished: [], held: [] });
      expect(await self.plan(regions, options)).toEqual([]);
      return summary(applied);
    },

    /** What is at a name below the registry's, or with no label at its apex. */
    async at(label = "", publicKey = undefined) {
      const texts = (await textsOf(provider))[label ? `${label}.${name}` : name] ?? [];
      return texts.map((text) => opened(text, publicKey));
    },
  };
  return self;
}
