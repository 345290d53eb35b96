import { hash } from "node:crypto";
import type { Claims } from "../records/claims.js";
import { decodeEntry, type RegistryKey, type SignedEntry, signerOf } from "../records/entry.js";
import type { StateFolder } from "../state/folder.js";
import { onAllCores } from "./parallel.js";
import type { TxtRecord } from "./provider.js";

/** An entry whose signature is known to be good. */
export interface VerifiedEntry {
  readonly claims: Claims;
  /** The PEM of the key that signed it. */
  readonly signer: string;
  readonly digest: string;
}

const digestOf = (signer: string, jwt: string): string => hash("sha256", signer + jwt, "base64url");

/**
 * Which of one target's records have verified, so that none is checked twice. It holds only what the
 * target holds. Losing it costs time and nothing else.
 */
export class VerifiedRecordCache {
  /** How many signatures it has checked. */
  count = 0;
  readonly #state: StateFolder | undefined;
  readonly #file: string;
  #verified = new Map<string, VerifiedEntry>();
  #opened = false;
  #unsaved = false;

  constructor(target: string, state?: StateFolder) {
    this.#state = state;
    this.#file = `verified-${target}`;
  }

  get(text: string): VerifiedEntry | undefined {
    return this.#verified.get(text);
  }

  /** The records that are known to be our entries. */
  entriesIn(records: readonly TxtRecord[]): SignedEntry[] {
    return records.flatMap(({ text }) => {
      const claims = this.get(text)?.claims;
      return claims ? { jwt: text, claims } : [];
    });
  }

  /** Finds which of these texts were signed by one of `keys`, and forgets all others. */
  async learn(texts: Iterable<string>, keys: readonly RegistryKey[], signal: AbortSignal): Promise<void> {
    const saved = new Set(this.#opened ? [] : await this.#state?.read<string[]>(this.#file));
    const verified = new Map<string, VerifiedEntry>();
    const doubtful = new Map<string, Claims>();
    for (const text of texts) {
      const known = this.#verified.get(text);
      if (known && keys.some(({ pem }) => pem === known.signer)) {
        verified.set(text, known);
        continue;
      }
      const claims = decodeEntry(text);
      if (!claims) continue;
      const remembered = keys
        .map(({ pem }) => ({ claims, signer: pem, digest: digestOf(pem, text) }))
        .find(({ digest }) => saved.has(digest));
      if (remembered) verified.set(text, remembered);
      else doubtful.set(text, claims);
    }
    const check = async ([text, claims]: [string, Claims]): Promise<void> => {
      this.count++;
      const key = await signerOf(text, keys);
      if (!key) return;
      verified.set(text, { claims, signer: key.pem, digest: digestOf(key.pem, text) });
      this.#unsaved = true;
    };
    await onAllCores(doubtful, check, signal);
    this.#verified = verified;
    this.#opened = true;
  }

  /** What we have just signed needs no check. */
  add({ jwt, claims }: SignedEntry, { pem }: RegistryKey): void {
    this.#verified.set(jwt, { claims, signer: pem, digest: digestOf(pem, jwt) });
    this.#unsaved = true;
  }

  /** Never fails: a cache that cannot be written is tried again after the next pass. */
  async save(): Promise<void> {
    if (!this.#unsaved) return;
    this.#unsaved = false;
    const digests = Array.from(this.#verified.values(), ({ digest }) => digest);
    await this.#state?.write(this.#file, digests).catch(() => {
      this.#unsaved = true;
    });
  }
}
