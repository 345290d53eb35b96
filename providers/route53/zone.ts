import { type HostedZone, ListHostedZonesByNameCommand } from "@aws-sdk/client-route-53";
import { checkZone, plainName, type ZoneChoice } from "../listing.js";
import { type Api, incomplete } from "./api.js";
import { listPage, type Zone } from "./list.js";

const bareId = (id: string): string => id.replace(/^\/?hostedzone\//, "");

export async function findZone(
  api: Api,
  { zone, zoneId }: ZoneChoice,
  registry: string,
  signal: AbortSignal,
): Promise<Zone> {
  const found = await (zoneId ? byId(api, bareId(zoneId), signal) : byName(api, zone ?? registry, signal));
  checkZone(found.name, zone, registry);
  return found;
}

/** A zone's own name sorts first in it, which spares the credentials a permission for GetHostedZone. */
async function byId(api: Api, id: string, signal: AbortSignal): Promise<Zone> {
  const [first] = (await listPage(api, { HostedZoneId: id, MaxItems: 1 }, signal)).sets;
  if (!first?.Name) {
    throw new Error("Route 53 listed a zone with no SOA record, so the listing is incomplete");
  }
  return { id, name: plainName(first.Name) };
}

async function byName(api: Api, name: string, signal: AbortSignal): Promise<Zone> {
  // The name is only where the list starts. Zones of the same name are listed together, so one page is enough.
  const listed = await api.read(async (client, options) => {
    const { HostedZones } = await client.send(new ListHostedZonesByNameCommand({ DNSName: name }), options);
    if (!HostedZones) throw incomplete();
    return HostedZones;
  }, signal);
  const zones = listed.filter(({ Name = "" }) => plainName(Name) === name);
  const [zone] = zones;
  if (!zone?.Id) throw new Error(`this AWS account has no hosted zone ${name}; check the target's zone`);
  if (zones.length > 1) {
    throw new Error(
      `several hosted zones are named ${name}: ${zones.map(describe).join(", ")}; choose one with zone_id`,
    );
  }
  return { id: bareId(zone.Id), name };
}

function describe({ Id = "", Config }: HostedZone): string {
  return `${bareId(Id)} (${Config?.PrivateZone ? "private" : "public"})`;
}
