import pMap from "p-map";
import { printable } from "../src/error.js";
import type { Log } from "../src/log.js";
import type { Change, Listing } from "../src/provider.js";
import { WILDCARD_TEXT } from "../src/records/names.js";
import type { NameServer } from "./name-server.js";
import { pause } from "./pause.js";

/** A daemon never waits for propagation, so what it wrote is forgotten after this long. */
const FORGET_AFTER_MS = 3_600_000;
const QUERIES_AT_ONCE = 16;

interface Expectation {
  readonly since: number;
  /** For each text that came or went, whether it should be served. */
  readonly texts: Map<string, boolean>;
}

/** For a target that does not say when a write is live: remembers the writes, and asks the name servers. */
export class Propagation {
  readonly #expected = new Map<string, Expectation>();
  readonly #log: Log | undefined;

  constructor(log?: Log) {
    this.#log = log;
  }

  get isDone(): boolean {
    return this.#expected.size === 0;
  }

  noteWrite(batch: readonly Change[]): void {
    for (const { name, before, after } of batch) {
      const texts = this.#expected.get(name)?.texts ?? new Map<string, boolean>();
      for (const record of before) if (!after.includes(record)) texts.set(record.text, false);
      for (const record of after) {
        if (!before.includes(record) || texts.has(record.text)) texts.set(record.text, true);
      }
      // A wildcard may go on giving this text for a name that has lost it.
      if (texts.get(WILDCARD_TEXT) === false) texts.delete(WILDCARD_TEXT);
      this.#expected.set(name, { since: performance.now(), texts });
    }
  }

  /** A listing shows what became of a write that was never answered. */
  noteRead({ sets }: Listing): void {
    for (const [name, { since, texts }] of this.#expected) {
      const listed = new Set(sets.get(name)?.map(({ text }) => text));
      for (const text of texts.keys()) texts.set(text, listed.has(text));
      if (performance.now() - since > FORGET_AFTER_MS) this.#expected.delete(name);
    }
  }

  /** Resolves once every server gives out everything that was written. `poll` is in milliseconds. */
  async waitFor(servers: readonly NameServer[], poll: number, signal: AbortSignal): Promise<void> {
    for (const server of servers) {
      const waitForName = async ([name, { texts }]: [string, Expectation]): Promise<void> => {
        while (!isServed(texts, await server.textsAt(name, signal))) await pause(poll, signal);
      };
      try {
        await pMap(this.#expected, waitForName, { concurrency: QUERIES_AT_ONCE, signal });
      } catch (error) {
        this.#log?.warn({}, `the name server ${printable(server.name)} was not seen to serve the changes`);
        throw error;
      }
    }
    this.#expected.clear();
  }
}

function isServed(expected: Expectation["texts"], served: readonly string[] | undefined): boolean {
  return served !== undefined && [...expected].every(([text, wanted]) => served.includes(text) === wanted);
}
