import { z } from "zod";
import { quoted } from "../../src/error.js";
import { checkZone, plainName, type ZoneChoice } from "../listing.js";
import { type Api, Inaccessible } from "./api.js";
import { searchBothSpellings } from "./spellings.js";

/** A token that may edit a zone's records need not be allowed to see the zone itself. */
export interface Zone {
  readonly id: string;
  readonly isVisible: boolean;
  readonly name?: string;
  readonly name_servers?: readonly string[] | null;
  readonly status?: string | null;
  readonly type?: string | null;
}

const Listed = z
  .object({
    id: z.string(),
    name: z.string().transform(plainName),
    name_servers: z.array(z.string()).nullish(),
    status: z.string().nullish(),
    type: z.string().nullish(),
  })
  .transform((zone) => ({ ...zone, isVisible: true }));

const NOT_DELEGATED = "its domain is not delegated to Cloudflare";
const STATUSES = new Map([
  ["initializing", "its set-up is not finished"],
  ["pending", NOT_DELEGATED],
  ["moved", NOT_DELEGATED],
]);
const TYPES = new Map([
  ["partial", "another provider answers for its domain"],
  ["secondary", "its records come from another provider"],
]);

/** Why resolvers are not served what is written to the zone, as far as the token may know. */
export function faultsOf({ id, name = id, status, type }: Zone): string[] {
  const fault = (what: string, cause: string): string[] => [
    `the Cloudflare zone ${name} has ${what}: ${cause}, so no entry or revocation is served from it; publish where the domain is hosted, or make this an active zone of the type "full"`,
  ];
  const causeOfType = type && TYPES.get(type);
  if (causeOfType) return fault(`the type ${quoted(type)}`, causeOfType);
  if (!status || status === "active") return [];
  return fault(`the status ${quoted(status)}`, STATUSES.get(status) ?? "it is not active");
}

/** Of several zones with the name, it takes the one with `knownId`. */
export async function findZone(
  api: Api,
  { zone, zoneId }: ZoneChoice,
  registry: string,
  knownId: string | undefined,
  signal: AbortSignal,
): Promise<Zone> {
  const found = await (zoneId ? byId(api, zoneId, signal) : byName(api, zone ?? registry, knownId, signal));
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
    if (error instanceof Inaccessible) return { id, isVisible: false };
    throw error;
  }
}

async function byName(
  api: Api,
  name: string,
  knownId: string | undefined,
  signal: AbortSignal,
): Promise<Zone> {
  const listed = await searchBothSpellings(name, async (spelling) => {
    const { result } = await api.read(
      (client, options) => client.zones.list({ name: spelling }, options),
      z.object({ result: z.array(Listed) }),
      signal,
    );
    return result;
  });
  const zones = listed.filter((each) => each.name === name);
  const known = zones.find(({ id }) => id === knownId);
  if (known) return known;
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
