import type { RegistryKeys } from "../plan/live.js";
import { registryKey } from "../records/entry.js";
import type { RegistrySettings } from "../registry/registry.js";
import { CachingSigner } from "../signing/caching-signer.js";
import type { Signer } from "../signing/signer.js";

/** The result of looking for a registry's signing key. */
export type KeySearch = { readonly signer: Signer } | { readonly signer?: undefined; readonly error: Error };

/** The keys that a daemon verifies and signs with. */
export interface SigningState {
  readonly keys: RegistryKeys;
  /** With an `error`, this is the key that the daemon read earlier, if any. It then only renews leases. */
  readonly signer: CachingSigner | undefined;
  /** Why the signing key is missing or wrong. */
  readonly error: Error | undefined;
}

/** `signal` ends the signatures in progress when the daemon stops. */
export function nextSigningState(
  previous: SigningState,
  { publicKey, previousKeys }: RegistrySettings,
  search: KeySearch,
  signal: AbortSignal,
): SigningState {
  const signer = search.signer ? new CachingSigner(search.signer, signal) : previous.signer;
  const current = signer?.key ?? (publicKey && registryKey(publicKey));
  return {
    keys: current ? [current, ...previousKeys.map((key) => registryKey(key))] : [],
    signer,
    error: search.signer ? undefined : search.error,
  };
}

/** Whether a pass would come to the same result with either. */
export function signsAlike(a: SigningState, b: SigningState): boolean {
  return a.keys[0]?.pem === b.keys[0]?.pem && a.error?.message === b.error?.message;
}
