import { causeOf } from "../error.js";
import { type Step, unsignedClaims } from "../plan/step.js";
import { Interrupted } from "../provider.js";
import type { Claims } from "../records/claims.js";
import type { Unit } from "./batch.js";
import { type Addition, needsSignature } from "./draft.js";
import { onAllCores } from "./parallel.js";
import type { WritingPass } from "./pass.js";
import type { VerifiedRecordCache } from "./verified-cache.js";

/** A batch that takes longer than this to sign is reported to the daemon's `onSlowSigning`. */
const SLOW_SIGNING_MS = 1000;

/** Signs the batches of one pass. After a failure it lets through only what needs no signature. */
export class BatchSigner {
  /** Why signing failed, if it did. */
  error: string | undefined;
  readonly #pass: WritingPass;
  readonly #cache: VerifiedRecordCache;
  readonly #signatures = new Map<Claims, string>();
  #total = 0;

  constructor(pass: WritingPass, cache: VerifiedRecordCache) {
    this.#pass = pass;
    this.#cache = cache;
  }

  /** Counts the signatures that the steps need, for the progress reports. */
  expect(steps: readonly Step[]): void {
    this.#total = new Set(steps.flatMap(unsignedClaims)).size;
  }

  /** The text of a record to add, once its batch is signed. */
  textOf(addition: Addition): string {
    const text = typeof addition === "string" ? addition : this.#signatures.get(addition);
    if (text === undefined) throw new Error("a record was to be written before it was signed");
    return text;
  }

  /** Returns the part of the batch that can be sent. */
  async sign(batch: readonly Unit[]): Promise<readonly Unit[]> {
    const { signer, signal, onProgress, isAllOrNothing, daemon } = this.#pass;
    const interrupt = daemon?.interrupt;
    const withoutSigning = (): Unit[] => batch.filter(({ draft }) => !needsSignature(draft));
    if (!signer || this.error !== undefined) return withoutSigning();

    const sign = async (claims: Claims): Promise<void> => {
      const jwt = await signer.sign(claims);
      this.#cache.add(jwt, signer.key);
      this.#signatures.set(claims, jwt);
      onProgress?.(this.#signatures.size, this.#total);
    };
    const unsigned = new Set(
      batch.flatMap(({ draft }) => draft.add).filter((each) => typeof each !== "string"),
    );
    let reported: Promise<unknown> | undefined;
    const timer = setTimeout(() => {
      reported = daemon?.onSlowSigning();
    }, SLOW_SIGNING_MS);
    try {
      await onAllCores(unsigned, sign, interrupt ?? signal, signer.key.concurrency);
      return batch;
    } catch (error) {
      if (interrupt?.aborted) throw new Interrupted();
      if (signal.aborted) throw error;
      this.error = causeOf(error);
      if (isAllOrNothing) throw error;
      return withoutSigning();
    } finally {
      clearTimeout(timer);
      await reported;
    }
  }
}
