import type { Claims } from "../records/claims.js";
import type { Signer } from "./signer.js";

/** Signs entries, once for equal claims: a region's two records and all targets share one signature. */
export class CachingSigner {
  readonly key: Signer;
  /** How many signatures it has made. */
  count = 0;
  readonly #made = new Map<string, Promise<string>>();

  constructor(key: Signer) {
    this.key = key;
  }

  sign(claims: Claims): Promise<string> {
    const payload = JSON.stringify(claims);
    let jwt = this.#made.get(payload);
    if (!jwt) {
      jwt = this.key.sign(claims);
      this.#made.set(payload, jwt);
      this.count++;
    }
    return jwt;
  }

  /** Claims carry the time of their pass, so once no pass is running none will be asked for again. */
  forget(): void {
    this.#made.clear();
  }
}
