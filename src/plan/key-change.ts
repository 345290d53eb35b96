import type { Listing } from "../provider.js";
import { fingerprint } from "../records/keys.js";
import type { RegistryKeys } from "./live.js";
import type { Step } from "./step.js";

/** A change of the registry's signing key, by fingerprints. */
export interface SigningKeyChange {
  /** Null stands for a key that the file does not list. An entry does not give its signer's fingerprint. */
  readonly from: ReadonlyArray<string | null>;
  readonly to: string;
}

/**
 * Whether these steps move the zone to another signing key. `signerOf` gives the PEM of the key that a record was
 * verified with. A stranger's record among our own is drift, and no such change.
 */
export function findSigningKeyChange(
  steps: readonly Step[],
  { sets }: Listing,
  [current]: RegistryKeys,
  signerOf: (text: string) => string | undefined,
): SigningKeyChange | undefined {
  const previous = new Set<string>();
  for (const { edits } of steps) {
    for (const { text } of edits.flatMap(({ remove }) => remove)) {
      const signer = signerOf(text);
      if (signer !== undefined && signer !== current?.pem) previous.add(signer);
    }
  }
  const hasOwnRecord = (): boolean =>
    [...sets.values()].some((records) => records.some(({ text }) => signerOf(text) !== undefined));
  const isFromUnknown = steps.some(({ replacesUnknown }) => replacesUnknown) && !hasOwnRecord();
  const from = isFromUnknown ? [null] : Array.from(previous, fingerprint);
  return current && from.length > 0 ? { from, to: fingerprint(current.pem) } : undefined;
}

export function describeSigningKeyChange({ from, to }: SigningKeyChange): string {
  const old = from.map((each) => each ?? "a key that this file does not list").join(" and ");
  return `the signing key changes from ${old} to ${to}; a verifier that does not trust the new key will refuse every entry`;
}
