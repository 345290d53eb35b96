import { comparable } from "../../input/comparable.js";
import type { Entry } from "./api.js";
import { expiresSoon } from "./format.js";

export const FILTERS = {
  All: () => true,
  Active: ({ state }: Entry) => state === "active",
  "Expiring in 7 days": expiresSoon,
  Expired: ({ state }: Entry) => state === "expired",
  Revoked: ({ state }: Entry) => state === "revoked",
};
export type Filter = keyof typeof FILTERS;

export interface Group {
  readonly id: string;
  /** There is none if the file that lists the region cannot be read. */
  readonly region: Entry | undefined;
  readonly capabilities: readonly Entry[];
}

export interface Found extends Group {
  readonly matches: readonly Entry[];
}

export const filesOf = ({ file, files }: Entry): readonly string[] => files ?? (file ? [file] : []);

export function groupsOf(entries: readonly Entry[]): Group[] {
  const groups = new Map<string, { id: string; region: Entry | undefined; capabilities: Entry[] }>();
  for (const entry of entries) {
    const group = groups.get(entry.region) ?? { id: entry.region, region: undefined, capabilities: [] };
    groups.set(entry.region, group);
    if (entry.capability === null) group.region = entry;
    else group.capabilities.push(entry);
  }
  return [...groups.values()];
}

/** Each keystroke searches every entry again, and putting the text into comparable form is most of that work. */
const texts = new WeakMap<Entry, string>();

function textOf(entry: Entry): string {
  let text = texts.get(entry);
  if (text === undefined) {
    const { id, owner, keys } = entry;
    text = comparable([id, owner, ...filesOf(entry), ...keys.map((key) => key.fingerprint)].join(" "));
    texts.set(entry, text);
  }
  return text;
}

/** The regions in which something matches. Capabilities that are about to expire come soonest first. */
export function search(groups: readonly Group[], filter: Filter, query: string): Found[] {
  // A fingerprint is the start of a key's SHA-256.
  const words = comparable(query)
    .split(" ")
    .map((word) => (/^[\da-f]{64}$/.test(word) ? word.slice(0, 16) : word));
  return groups.flatMap((group) => {
    const alias = comparable(group.region?.alias ?? "");
    const isMatch = (entry: Entry): boolean =>
      FILTERS[filter](entry) && words.every((word) => alias.includes(word) || textOf(entry).includes(word));
    const matches = group.capabilities.filter(isMatch);
    if (FILTERS[filter] === expiresSoon) matches.sort((a, b) => Number(a.exp) - Number(b.exp));
    const isShown =
      matches.length > 0 || (group.capabilities.length === 0 && group.region && isMatch(group.region));
    return isShown ? { ...group, matches } : [];
  });
}
