import { domainToASCII } from "node:url";
import { quoted } from "../src/error.js";
import type { Listing, TxtRecord } from "../src/provider.js";
import { isWithin } from "../src/records/names.js";

/** A hosted zone, by its name, its id or both. */
export interface ZoneChoice {
  readonly zone: string | undefined;
  readonly zoneId: string | undefined;
}

/** A name as a {@link Listing} spells it: in lower case and Punycode, with no final dot. */
export function plainName(name: string): string {
  // Only the labels that need it are converted, as others may hold what a host name cannot, such as `*`.
  const toAscii = (label: string): string =>
    (/\P{ASCII}/u.test(label) && domainToASCII(label)) || label.toLowerCase();
  return name.replace(/\.$/, "").split(".").map(toAscii).join(".");
}

/** The names that lie above the registry and below the zone's apex. NS records at one of them hide it. */
export function namesBetween(registry: string, zone: string): string[] {
  const labels = registry.split(".");
  const ancestors = labels.slice(1).map((_, index) => labels.slice(index + 1).join("."));
  return ancestors.filter((name) => name !== zone && isWithin(name, zone));
}

/** Throws unless the zone that was found is the one that the file names, and can hold the registry. */
export function checkZone(found: string, named: string | undefined, registry: string): void {
  if (named !== undefined && named !== found) {
    throw new Error(`zone_id is that of ${quoted(found)}, but zone is ${quoted(named)}; correct one of them`);
  }
  if (!isWithin(registry, found)) {
    throw new Error(
      `the zone ${quoted(found)} cannot hold ${registry}; correct the target's zone or zone_id`,
    );
  }
}

/** Builds a listing, record by record. */
export class ListingBuilder implements Listing {
  readonly sets = new Map<string, TxtRecord[]>();
  readonly blocked = new Map<string, string>();
  readonly delegations: string[] = [];
  readonly dnames: string[] = [];
  readonly faults: string[] = [];
  readonly #zone: string | undefined;

  /** `zone` is the name of the zone, whose own NS records are no delegation. */
  constructor(zone: string | undefined) {
    this.#zone = zone;
  }

  addTxt(name: string, record: TxtRecord): void {
    const set = this.sets.get(name);
    if (set) set.push(record);
    else this.sets.set(name, [record]);
  }

  addOther(name: string, type: string): void {
    if (type === "CNAME") this.blocked.set(name, "a CNAME");
    if (type === "DNAME") this.dnames.push(name);
    // A TXT record beside a zone cut is stored, but never served (RFC 1034 §4.2.1).
    if (type === "NS" && name !== this.#zone) {
      this.blocked.set(name, "a delegation to other name servers");
      if (!this.delegations.includes(name)) this.delegations.push(name);
    }
  }
}
