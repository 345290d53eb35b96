import { lookup, Resolver } from "node:dns/promises";
import pMap from "p-map";
import { causeOf, errnoOf, printable } from "../../src/error.js";
import type { Change, Listing } from "../../src/reconcile/provider.js";
import { WILDCARD_TEXT } from "../../src/records/names.js";
import { pause } from "../pause.js";

/** A daemon never waits, so what it wrote is forgotten after this long. */
const REMEMBERED = 3_600_000;
const QUERIES_AT_ONCE = 16;

interface Expectation {
  readonly since: number;
  /** For each text that came or went, whether it should be served. */
  readonly texts: Map<string, boolean>;
}

/** Cloudflare's API does not say when a write is live, so the zone's own name servers are asked. */
export class Propagation {
  readonly #expected = new Map<string, Expectation>();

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
      if (performance.now() - since > REMEMBERED) this.#expected.delete(name);
    }
  }

  /** `servers` are addresses, each with or without a port. */
  async until(servers: readonly string[], poll: number, signal: AbortSignal): Promise<void> {
    for (const server of servers) {
      const resolver = new Resolver({ timeout: 2000, tries: 2 });
      resolver.setServers([server]);
      const awaitOne = async ([name, { texts }]: [string, Expectation]): Promise<void> => {
        while (!(await serves(resolver, name, texts))) await pause(poll, signal);
      };
      await pMap(this.#expected, awaitOne, { concurrency: QUERIES_AT_ONCE, signal }).finally(() =>
        resolver.cancel(),
      );
    }
    this.#expected.clear();
  }
}

async function serves(resolver: Resolver, name: string, texts: Map<string, boolean>): Promise<boolean> {
  let served: string[] = [];
  try {
    served = (await resolver.resolveTxt(name)).map((strings) => strings.join(""));
  } catch (error) {
    // Nobody can look up a name that the resolver will not ask for.
    if (errnoOf(error) === "EBADNAME") return true;
    if (errnoOf(error) !== "ENOTFOUND" && errnoOf(error) !== "ENODATA") return false;
  }
  return [...texts].every(([text, wanted]) => served.includes(text) === wanted);
}

export async function addressOf(nameServer: string): Promise<string> {
  try {
    return (await lookup(nameServer)).address;
  } catch (error) {
    throw new Error(`cannot find the name server ${printable(nameServer)}: ${causeOf(error)}`);
  }
}
