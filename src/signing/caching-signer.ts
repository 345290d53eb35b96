import { hash } from "node:crypto";
import type { Claims } from "../records/claims.js";
import type { Signer } from "./signer.js";

/** Signs equal claims once: a region's two records, all targets and an interrupted pass share a signature. */
export class CachingSigner {
  readonly key: Signer;
  /** How many signatures it has asked for. */
  count = 0;
  readonly #signal: AbortSignal | undefined;
  readonly #signatures = new Map<string, Promise<string>>();

  /** `signal` ends the signatures in progress. It belongs to no single pass, because passes share them. */
  constructor(key: Signer, signal?: AbortSignal) {
    this.key = key;
    this.#signal = signal;
  }

  sign(claims: Claims): Promise<string> {
    const digest = hash("sha256", JSON.stringify(claims), "base64url");
    let jwt = this.#signatures.get(digest);
    if (!jwt) {
      jwt = this.key.sign(claims, this.#signal);
      jwt.catch(() => this.#signatures.delete(digest));
      this.#signatures.set(digest, jwt);
      this.count++;
    }
    return jwt;
  }

  /** Claims carry the time of their pass, so once no pass is running none will be asked for again. */
  forget(): void {
    this.#signatures.clear();
  }
}
