import { z } from "zod";
import { Denied } from "../errors.js";
import { checkZone, plainName, type ZoneChoice } from "../listing.js";
import { type Api, Inaccessible } from "./api.js";
import { searchBothSpellings } from "./spellings.js";

/** A token that may edit a zone's records need not be allowed to see the zone itself. */
export interface Zone {
  readonly id: string;
  readonly name?: string;
  readonly name_servers?: readonly string[] | null;
}

const Listed = z.object({
  id: z.string(),
  name: z.string().transform(plainName),
  name_servers: z.array(z.string()).nullish(),
});

export async function findZone(
  api: Api,
  { zone, zoneId }: ZoneChoice,
  registry: string,
  signal: AbortSignal,
): Promise<Zone> {
  const found = await (zoneId ? byId(api, zoneId, signal) : byName(api, zone ?? registry, signal));
  if (found.name !== undefined) checkZone(found.name, zone, registry);
  return { ...found, name: found.name ?? zone };
}

async function byId(api: Api, id: string, signal: AbortSignal): Promise<Zone> {
  try {
    const { result } = await api.read(
      (client, options) => client.zones.get({ zone_id: id }, options),
      z.object({ result: Listed }),
      signal,
    );
    return result;
  } catch (error) {
    if (error instanceof Denied || error instanceof Inaccessible) return { id };
    throw error;
  }
}

async function byName(api: Api, name: string, signal: AbortSignal): Promise<Zone> {
  const listed = await searchBothSpellings(name, async (spelling) => {
    const { result } = await api.read(
      (client, options) => client.zones.list({ name: spelling }, options),
      z.object({ result: z.array(Listed) }),
      signal,
    );
    return result;
  });
  const zones = listed.filter((each) => each.name === name);
  const [zone] = zones;
  if (!zone) {
    throw new Error(`the Cloudflare token sees no zone ${name}; give it Zone Read there, or set zone_id`);
  }
  if (zones.length > 1) {
    const ids = zones.map(({ id }) => id).join(", ");
    throw new Error(`several Cloudflare zones are named ${name}: ${ids}; choose one with zone_id`);
  }
  return zone;
}
