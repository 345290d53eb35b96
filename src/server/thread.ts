import { Worker } from "node:worker_threads";
import { RegionError } from "../error.js";
import { type Address, formatAddress } from "../input/address.js";
import type { Log } from "../log.js";
import { Counters } from "./counters.js";
import type { RateLimit } from "./rate-limit.js";
import type { ZoneUpdate } from "./server.js";

export interface ThreadSetup {
  readonly addresses: readonly Address[];
  readonly rateLimit: RateLimit;
  readonly counters: SharedArrayBuffer;
}

export type ThreadEvent =
  | { readonly type: "published"; readonly listening?: readonly Address[] }
  | { readonly type: "failed"; readonly message: string }
  | { readonly type: "log"; readonly level: keyof Log; readonly fields: object; readonly message: string };

/**
 * Runs the server on a thread of its own, so that parsing and signing a large registry hold up no query.
 * It listens only from its first zone on: until then clients find a closed port and try another server,
 * where an empty zone would have them cache that every entry is missing.
 */
export class ServerThread {
  readonly counters = new Counters();
  /** Rejects if the thread cannot go on. It never resolves. */
  readonly failure: Promise<never>;
  readonly #worker: Worker;
  readonly #waiting: Array<() => void> = [];
  #ended = false;

  constructor(addresses: readonly Address[], rateLimit: RateLimit, log: Log) {
    const workerData: ThreadSetup = { addresses, rateLimit, counters: this.counters.memory };
    // All that this thread allocates dies young, so a small nursery saves memory and costs no speed.
    const resourceLimits = { maxYoungGenerationSizeMb: 6 };
    this.#worker = new Worker(new URL("worker.js", import.meta.url), { workerData, resourceLimits });
    this.failure = new Promise((_, reject) => {
      this.#worker.on("error", reject).on("message", (event: ThreadEvent) => {
        if (event.type === "log") return log[event.level](event.fields, event.message);
        if (event.type === "failed") {
          reject(new RegionError("system", event.message));
          return void this.close();
        }
        const listening = event.listening?.map(formatAddress);
        if (listening) log.info({ listening }, `answering DNS on ${listening.join(", ")}`);
        this.#waiting.shift()?.();
      });
    });
    this.failure.catch(() => {});
    this.#worker.once("exit", () => {
      this.#ended = true;
      for (const done of this.#waiting.splice(0)) done();
    });
  }

  /** Resolves once queries are answered from this update. Its buffers move to the other thread. */
  async publish(update: ZoneUpdate): Promise<void> {
    if (this.#ended) return;
    const arrays = "patch" in update ? [update.patch.nodes] : [update.table.nodes, update.table.slots];
    this.#worker.postMessage(
      update,
      arrays.map(({ buffer }) => buffer),
    );
    await new Promise<void>((done) => this.#waiting.push(done));
  }

  async close(): Promise<void> {
    await this.#worker.terminate();
  }
}
