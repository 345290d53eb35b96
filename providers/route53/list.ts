import {
  ListResourceRecordSetsCommand,
  type ListResourceRecordSetsRequest,
  type ResourceRecordSet,
} from "@aws-sdk/client-route-53";
import type { Listing } from "../../src/provider.js";
import { isWithin } from "../../src/records/names.js";
import { type EscapeRadix, parseTxt } from "../../src/records/txt.js";
import { ListingBuilder, namesBetween, plainName } from "../listing.js";
import { type Api, incomplete } from "./api.js";

/** Route 53 writes a byte as `\ooo` in octal, where zone files use decimal. */
export const OCTAL_ESCAPES: EscapeRadix = 8;

export interface Zone {
  readonly id: string;
  readonly name: string;
}

interface Page {
  readonly sets: readonly ResourceRecordSet[];
  readonly next: ListResourceRecordSetsRequest | undefined;
}

/** Only `*` is unescaped. None of our names has another escape, and a foreign name must go back as it was listed. */
const nameOf = (listed = ""): string => plainName(listed).replaceAll("\\052", "*");

function obstacleIn(set: ResourceRecordSet): string | undefined {
  if (set.AliasTarget) return "an alias";
  if (set.SetIdentifier !== undefined || set.TrafficPolicyInstanceId) return "a set with a routing policy";
  return set.HealthCheckId ? "a set with a health check" : undefined;
}

function isComplete(set: ResourceRecordSet): boolean {
  if (!set.Name || !set.Type) return false;
  if (set.Type !== "TXT" || obstacleIn(set)) return true;
  return set.TTL !== undefined && Boolean(set.ResourceRecords?.length);
}

export function listPage(api: Api, start: ListResourceRecordSetsRequest, signal: AbortSignal): Promise<Page> {
  return api.read(async (client, options) => {
    const page = await client.send(new ListResourceRecordSetsCommand(start), options);
    const { ResourceRecordSets: sets, IsTruncated } = page;
    if (!sets?.every(isComplete) || IsTruncated === undefined) throw incomplete();
    if (!IsTruncated) return { sets, next: undefined };
    if (!page.NextRecordName) throw incomplete();
    const next = {
      HostedZoneId: start.HostedZoneId,
      StartRecordName: page.NextRecordName,
      StartRecordType: page.NextRecordType,
      StartRecordIdentifier: page.NextRecordIdentifier,
    };
    return { sets, next };
  }, signal);
}

/** Names sort by their reversed labels, so the names of a subtree are listed together, starting at its root. */
export async function listSubtree(api: Api, zone: Zone, root: string, signal: AbortSignal): Promise<Listing> {
  const listing = new ListingBuilder(zone.name);
  const asked = new Set<string>();
  let start: Page["next"] = { HostedZoneId: zone.id, StartRecordName: root };
  while (start && isWithin(nameOf(start.StartRecordName), root)) {
    const position = JSON.stringify(start);
    if (asked.has(position)) throw new Error("Route 53's listing goes round in a circle");
    asked.add(position);
    const page: Page = await listPage(api, start, signal);
    for (const set of page.sets) if (isWithin(nameOf(set.Name), root)) add(listing, set);
    start = page.next;
  }
  for (const name of namesBetween(root, zone.name)) {
    if (await isDelegated(api, zone, name, signal)) listing.addOther(name, "NS");
  }
  return listing;
}

async function isDelegated(api: Api, zone: Zone, name: string, signal: AbortSignal): Promise<boolean> {
  const start = { HostedZoneId: zone.id, StartRecordName: name, StartRecordType: "NS", MaxItems: 1 } as const;
  const [first] = (await listPage(api, start, signal)).sets;
  return first?.Type === "NS" && nameOf(first.Name) === name;
}

function add(listing: ListingBuilder, set: ResourceRecordSet): void {
  const { Type = "", TTL: ttl = 0, ResourceRecords = [] } = set;
  const name = nameOf(set.Name);
  const obstacle = obstacleIn(set);
  if (Type !== "TXT") listing.addOther(name, Type);
  else if (obstacle) listing.blocked.set(name, obstacle);
  else {
    for (const { Value: stored = "" } of ResourceRecords) {
      listing.addTxt(name, { text: parseTxt(stored, OCTAL_ESCAPES), ttl, stored });
    }
  }
}
