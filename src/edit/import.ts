import pMap from "p-map";
import { quoted, RegionError, throwInvalidValue } from "../error.js";
import { END_OF_TIME, formatTime } from "../input/time.js";
import { registryKey, signerOf } from "../records/entry.js";
import { fingerprint } from "../records/keys.js";
import { entryId } from "../records/names.js";
import type { ParsedDocument } from "../records/parse-document.js";
import { parsePublicKey } from "../records/parse-key.js";
import type { Lifetime, Registry } from "../registry/registry.js";
import { keyFields, ownerField } from "./add.js";
import type { Edit } from "./edit.js";
import type { Fields } from "./entry.js";
import { generationField } from "./generation.js";
import { type Item, readItems } from "./import-items.js";

const MAX_CLASHES_SHOWN = 20;
const LONGEST_LEASE_MS = 3650 * 86_400_000;

export interface ImportOptions {
  /** Overwrite entries that the file has with other content. It never undoes a revocation. */
  readonly replace?: boolean;
  /** The PEM of the key that must have signed every item. Without it, no signature is checked. */
  readonly publickey?: string;
  /** Whether the document comes from a registry with a lease. Needed only where that cannot be told. */
  readonly leased?: boolean;
  /** The included file to write new entries in. Default: as for `addCapability`. */
  readonly into?: string;
}

type Content = Pick<Item, "alias" | "owner" | "pems"> & Pick<Lifetime, "active" | "exp" | "generation">;

async function checkSignatures(items: readonly Item[], publickey: string): Promise<void> {
  const keys = [registryKey(parsePublicKey(publickey))];
  const check = async ({ id, jwt }: Item): Promise<void> => {
    if (jwt && (await signerOf(jwt, keys))) return;
    throw new RegionError(
      "entry_invalid",
      `${quoted(id)} is not signed by the given key, so nothing was imported`,
    );
  };
  await pMap(items, check, { concurrency: 16 });
}

/** Under a lease `exp` is only the lease's end. Kept as an expiry, it would empty the registry within days. */
function isLeased(items: readonly Item[], now: number): boolean {
  if (items.some(({ until }) => until !== undefined)) return true;
  const beyondAnyLease = ({ hasIssuer, exp = END_OF_TIME }: Item): boolean =>
    !hasIssuer || exp > now + LONGEST_LEASE_MS;
  if (items.length === 0 || items.some(beyondAnyLease)) return false;
  return throwInvalidValue(
    "every entry in the document expires, which may only be the end of a lease; say whether it is leased (--leased or --no-leased)",
  );
}

function contentsOf({ regions }: Registry): Map<string, Content> {
  const contents = new Map<string, Content>();
  for (const region of regions) {
    if (region.doubt !== "listing")
      contents.set(region.id.toLowerCase(), { ...region, owner: undefined, pems: [] });
    for (const { name, owner, active, exp, generation, keys } of region.capabilities) {
      contents.set(entryId(region.id, name).toLowerCase(), {
        alias: undefined,
        owner,
        active,
        exp,
        generation,
        pems: keys.map(({ pem }) => pem),
      });
    }
  }
  return contents;
}

/** Where an item contradicts an entry. An owner that only one of them has, or a lower generation, does not. */
function differences(old: Content, item: Item): string[] {
  const differ = <T>(name: string, from: T, to: T, show: (value: T) => string = String): string[] =>
    from === to ? [] : [`${name} is ${show(from)} in the file and ${show(to)} in the document`];
  const text = (value: string | undefined): string => (value === undefined ? "missing" : quoted(value));
  const time = (exp: number): string => (exp === END_OF_TIME ? "never" : formatTime(exp));
  const keys = (pems: string): string => (pems ? pems.split(",").map(fingerprint).join(", ") : "missing");
  const generation = old.generation ?? 0;
  return [
    ...differ("alias", old.alias, item.alias, text),
    ...differ("active", old.active, item.active),
    ...differ("exp", old.exp ?? END_OF_TIME, item.exp ?? END_OF_TIME, time),
    ...differ("publickey", old.pems.join(), item.pems.join(), keys),
    ...differ("owner", old.owner ?? item.owner, item.owner ?? old.owner, text),
    ...differ("generation", generation, Math.max(generation, item.generation ?? 0)),
  ];
}

/** An old entry without keys has a key file that cannot be read, which may hold any key. */
function dropsKey(old: Content, item: Item): boolean {
  return old.pems.length === 0 ? item.pems.length > 0 : old.pems.some((pem) => !item.pems.includes(pem));
}

function fieldsOf({ alias, owner, active, exp, created, updated, pems }: Item): Fields {
  const time = (at: number | undefined) =>
    at === undefined || at === END_OF_TIME ? undefined : formatTime(at);
  const times = { exp: time(exp), created: time(created), updated: time(updated) };
  return {
    alias,
    ...(active ? {} : { active: "false" }),
    ...times,
    ...ownerField(owner),
    ...keyFields(pems),
  };
}

export async function importing(document: ParsedDocument, options: ImportOptions): Promise<Edit> {
  const items = readItems(document);
  if (options.publickey !== undefined) await checkSignatures(items, options.publickey);
  return {
    into: options.into,
    apply(registry, context) {
      const leased = options.leased ?? isLeased(items, registry.now);
      const contents = contentsOf(context.load());
      const clashes: Array<{ id: string; differing: string[] }> = [];
      for (const each of items) {
        const item = leased ? { ...each, exp: each.until } : each;
        const entry = registry.find(item.id);
        const old = contents.get(entry.id.toLowerCase());
        const differing = old ? differences(old, item) : [];
        if (old && differing.length === 0) {
          if (item.owner) registry.set(entry, ownerField(item.owner));
          continue;
        }
        if (old && !options.replace) clashes.push({ id: entry.id, differing });
        const raise = registry.finalRevocations && old !== undefined && dropsKey(old, item);
        registry.set(
          entry,
          { ...generationField(entry, raise, item.generation), ...fieldsOf(item) },
          options.into,
        );
      }
      const [first] = clashes;
      if (!first) return [];
      const which = `${quoted(first.id)}${clashes.length > 1 ? ` and ${clashes.length - 1} more` : ""}`;
      const details = clashes
        .slice(0, MAX_CLASHES_SHOWN)
        .map(({ id, differing }) => `\n${id}: ${differing.join("; ")}`);
      throw new RegionError(
        "entry_exists",
        `the file already has ${which} with other content, so nothing was imported; choose to replace (--replace)${details.join("")}`,
      );
    },
  };
}
