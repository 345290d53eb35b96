import type { RecordListParams } from "cloudflare/resources/dns/records";
import { z } from "zod";
import type { Listing } from "../../src/provider.js";
import { isWithin } from "../../src/records/names.js";
import { parseTxt } from "../../src/records/txt.js";
import { ListingBuilder, namesBetween, plainName } from "../listing.js";
import type { Api } from "./api.js";
import { searchBothSpellings } from "./spellings.js";
import { faultsOf, type Zone } from "./zone.js";

const PAGE_SIZE = 5000;
const LISTING_ATTEMPTS = 4;
/** A TTL of 1 stands for "automatic", which Cloudflare serves as 300 seconds. */
const AUTOMATIC_TTL = 300;

const Row = z
  .object({
    id: z.string(),
    name: z.string().transform(plainName),
    type: z.string(),
    ttl: z.number(),
    content: z.string().nullish(),
    modified_on: z.string().nullish(),
  })
  .refine(({ type, content }) => type !== "TXT" || typeof content === "string");
const Page = z.object({ result: z.array(Row), result_info: z.object({ total_count: z.number() }) });
type Row = z.infer<typeof Row>;

/** The names that were changed last come first, since a wait compares only the first with the name servers. */
export async function listSubtree(api: Api, zone: Zone, root: string, signal: AbortSignal): Promise<Listing> {
  const listing = new ListingBuilder(zone.name);
  const rows = await searchBothSpellings(root, async (spelling) => [
    ...(await listAll(api, { zone_id: zone.id, name: { exact: spelling } }, signal)),
    ...(await listAll(api, { zone_id: zone.id, name: { endswith: `.${spelling}` } }, signal)),
  ]);
  const timeOf = ({ modified_on }: Row): number => Date.parse(modified_on ?? "") || 0;
  const newestFirst = rows.map((row) => ({ ...row, time: timeOf(row) })).sort((a, b) => b.time - a.time);
  for (const { id, name, type, ttl, content } of newestFirst) {
    const stored = content ?? "";
    if (!isWithin(name, root)) continue;
    if (type === "TXT") {
      listing.addTxt(name, { text: parseTxt(stored), ttl: ttl === 1 ? AUTOMATIC_TTL : ttl, stored, id });
    } else if (name !== (zone.name ?? root)) {
      // At the apex, NS records are the zone's own, and a CNAME is flattened, so neither is in the way.
      listing.addOther(name, type);
    }
  }
  for (const name of await delegationsAbove(api, zone, root, signal)) listing.addOther(name, "NS");
  listing.faults.push(...faultsOf(zone));
  return listing;
}

/** Where the zone's name is not known, this also decides on NS records at the registry's own name. */
async function delegationsAbove(api: Api, zone: Zone, root: string, signal: AbortSignal): Promise<string[]> {
  if (zone.name !== undefined && namesBetween(root, zone.name).length === 0) return [];
  const rows = await listAll(api, { zone_id: zone.id, type: "NS" }, signal);
  const names = [...rows]
    .map(({ name }) => name)
    .filter((name) => isWithin(root, name) && name !== zone.name);
  if (zone.name !== undefined || names.length === 0) return names;
  // A name is not the apex if the zone holds a record outside it.
  const { result } = await listPage(api, { zone_id: zone.id }, 1, signal);
  return names.filter((name) => result.some((row) => !isWithin(row.name, name)));
}

function listPage(
  api: Api,
  query: RecordListParams,
  page: number,
  signal: AbortSignal,
): Promise<z.infer<typeof Page>> {
  const request = { ...query, order: "name", per_page: PAGE_SIZE, page } as const;
  return api.read((client, options) => client.dns.records.list(request, options), Page, signal);
}

async function listAll(api: Api, query: RecordListParams, signal: AbortSignal): Promise<Iterable<Row>> {
  for (let attempt = 0; attempt < LISTING_ATTEMPTS; attempt++) {
    const rows = await listPages(api, query, signal);
    if (rows) return rows;
  }
  throw new Error(`Cloudflare's listing did not add up to its own count (tried ${LISTING_ATTEMPTS} times)`);
}

/** Pages are offsets, so a write between two of them skips or repeats rows. The result is then undefined. */
async function listPages(
  api: Api,
  query: RecordListParams,
  signal: AbortSignal,
): Promise<Iterable<Row> | undefined> {
  const rows = new Map<string, Row>();
  let total: number | undefined;
  for (let page = 1; total === undefined || rows.size < total; page++) {
    const { result, result_info } = await listPage(api, query, page, signal);
    total ??= result_info.total_count;
    if (total !== result_info.total_count || result.some(({ id }) => rows.has(id))) return undefined;
    if (result.length === 0) break;
    for (const row of result) rows.set(row.id, row);
  }
  return rows.size === total ? rows.values() : undefined;
}
