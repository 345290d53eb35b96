import type { TXTRecordParam } from "cloudflare/resources/dns/records";
import { type Change, type TxtRecord, Uncertain } from "../../src/provider.js";
import { formatTxt, parseTxt } from "../../src/records/txt.js";
import { plainName } from "../listing.js";

export interface Operations {
  readonly deletes: { id: string }[];
  readonly patches: (TXTRecordParam & { id: string })[];
  readonly posts: TXTRecordParam[];
}

/** A record as the answer to a batch shows it. */
export interface WrittenRecord {
  readonly id: string;
  readonly name: string;
  readonly content?: string | null;
}

/** The ids of the records that were written since the last read, so that one pass can change a name twice. */
export class WrittenIds {
  readonly #ids = new Map<string, string>();

  clear(): void {
    this.#ids.clear();
  }

  add({ id, name, content }: WrittenRecord): void {
    if (content) this.#ids.set(`${plainName(name)} ${parseTxt(content)}`, id);
  }

  idOf(name: string, record: TxtRecord): string {
    const id = record.id ?? this.#ids.get(`${name} ${record.text}`);
    if (id === undefined) {
      throw new Uncertain("a record must be read from Cloudflare before it can be changed");
    }
    return id;
  }
}

/**
 * A batch is one transaction, but reaches the name servers record by record. So a record is replaced
 * in place: deleting one and posting another would leave a moment with none, or with both.
 */
export function operationsOf(batch: readonly Change[], ids: WrittenIds): Operations {
  const operations: Operations = { deletes: [], patches: [], posts: [] };
  for (const { name, before, after } of batch) {
    const removed = new Set(before.filter((record) => !after.includes(record)));
    const added = new Set(after.filter((record) => !before.includes(record)));
    const fields = ({ text, ttl }: TxtRecord) =>
      ({ name, type: "TXT", ttl, content: formatTxt(text) }) as const;

    const pairs = [...removed]
      .flatMap((old) =>
        [...added].map((next) => ({ old, next, similarity: commonPrefixLength(old.text, next.text) })),
      )
      .sort((a, b) => b.similarity - a.similarity)
      .filter(({ old, next }) => removed.has(old) && added.delete(next) && removed.delete(old))
      // Records that shrink go first, so that the name stays within its size limit after every operation.
      .sort((a, b) => a.next.text.length - a.old.text.length - (b.next.text.length - b.old.text.length));

    for (const old of removed) operations.deletes.push({ id: ids.idOf(name, old) });
    for (const { old, next } of pairs) operations.patches.push({ id: ids.idOf(name, old), ...fields(next) });
    for (const next of added) operations.posts.push(fields(next));
  }
  return operations;
}

/** Two versions of one entry share a long prefix, which tells them from other regions' records at the apex. */
function commonPrefixLength(a: string, b: string): number {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return a === b ? Number.MAX_SAFE_INTEGER : length;
}
