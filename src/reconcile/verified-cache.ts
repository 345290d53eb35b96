import { hash } from "node:crypto";
import type { TxtRecord } from "../provider.js";
import { decodeEntry, type RegistryKey, type SignedEntry, signerOf } from "../records/entry.js";
import type { StateFolder } from "../state/folder.js";
import { onAllCores } from "./parallel.js";

const digestOf = (signer: string, jwt: string): string => hash("sha256", signer + jwt, "base64url");

/**
 * Which of one target's records have verified, so that none is checked twice. The state folder keeps a
 * digest of each. Losing the cache costs time and nothing else.
 */
export class VerifiedRecordCache {
  /** How many signatures it has checked. */
  count = 0;
  readonly #state: StateFolder | undefined;
  readonly #file: string;
  /** The PEM of each record's signer. Claims are not kept, as they would take 50 MB at 100,000 entries. */
  readonly #verified = new Map<string, string>();
  /** The digests from an earlier run, until a whole listing has been compared with them. */
  #earlier: Promise<ReadonlySet<string>> | undefined;
  #unsaved: string[] = [];
  #hasFailedToSave = false;

  constructor(target: string, state?: StateFolder) {
    this.#state = state;
    this.#file = `verified-${target}`;
  }

  /** The PEM of the key that is known to have signed this record. */
  signerOf(text: string): string | undefined {
    return this.#verified.get(text);
  }

  /** The records that are known to be our entries. */
  entriesIn(records: readonly TxtRecord[]): SignedEntry[] {
    return records.flatMap(({ text }) => {
      const claims = this.#verified.has(text) && decodeEntry(text);
      return claims ? { jwt: text, claims } : [];
    });
  }

  /** Finds which of these texts were signed by one of `keys`. What it has found is kept if it is aborted. */
  async verify(texts: Iterable<string>, keys: readonly RegistryKey[], signal: AbortSignal): Promise<void> {
    this.#earlier ??= this.#readSaved();
    const earlier = await this.#earlier;
    const unknown = new Set<string>();
    for (const text of texts) {
      const known = this.#verified.get(text);
      if (known && keys.some(({ pem }) => pem === known)) continue;
      this.#verified.delete(text);
      const key = earlier.size > 0 ? keys.find(({ pem }) => earlier.has(digestOf(pem, text))) : undefined;
      if (key) this.#verified.set(text, key.pem);
      else if (decodeEntry(text)) unknown.add(text);
    }
    if (unknown.size === 0 || keys.length === 0) return;
    const check = async (jwt: string): Promise<void> => {
      this.count++;
      const key = await signerOf(jwt, keys);
      if (key) this.add(jwt, key);
    };
    await onAllCores(unknown, check, signal);
  }

  /** Records a signature as good. What we have just signed needs no check. */
  add(jwt: string, { pem }: RegistryKey): void {
    if (this.#state && !this.#verified.has(jwt)) this.#unsaved.push(digestOf(pem, jwt));
    this.#verified.set(jwt, pem);
  }

  /** Forgets every record but those of a listing that has been verified whole. */
  retain(sets: Iterable<readonly TxtRecord[]>): void {
    this.#earlier = Promise.resolve(new Set());
    const texts = new Set<string>();
    for (const records of sets) for (const { text } of records) texts.add(text);
    for (const text of this.#verified.keys()) if (!texts.has(text)) this.#verified.delete(text);
  }

  /** Never fails: a cache that cannot be written is tried again after the next pass. */
  async save(): Promise<void> {
    const added = this.#unsaved;
    if (!this.#state || (added.length === 0 && !this.#hasFailedToSave)) return;
    this.#unsaved = [];
    const earlier = (await this.#earlier) ?? new Set<string>();
    try {
      await this.#state.append(this.#file, added, () => this.#allDigests(earlier));
      this.#hasFailedToSave = false;
    } catch {
      this.#hasFailedToSave = true;
    }
  }

  /** A pass that looked at only some records must not lose the digests of the others. */
  *#allDigests(earlier: ReadonlySet<string>): Generator<string> {
    yield* earlier;
    for (const [text, signer] of this.#verified) {
      const digest = digestOf(signer, text);
      if (!earlier.has(digest)) yield digest;
    }
  }

  async #readSaved(): Promise<ReadonlySet<string>> {
    return new Set(await this.#state?.read<string[]>(this.#file));
  }
}
