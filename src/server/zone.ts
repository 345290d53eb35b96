import ipaddr from "ipaddr.js";
import { TYPE } from "../dns/codes.js";
import { encodeName, escapeLabel } from "../dns/name.js";
import type { ResourceRecord } from "../dns/record.js";
import type { TxtRecord } from "../provider.js";
import { isWithin } from "../records/names.js";

/** NOTIFY carries each change at once. These timers only bound the delay when every NOTIFY is lost. */
export const REFRESH_SECONDS = 60;
export const RETRY_SECONDS = 15;
const NAMESERVER_TTL = 3600;

/** With no name servers listed the zone still needs one, and this one is what RFC 6303 zones have. */
const PLACEHOLDER = { name: "localhost", addresses: [] };

/** What the file says about the zone apart from its entries. */
export interface ZoneSettings {
  readonly name: string;
  readonly ttl: number;
  readonly nameservers: ReadonlyArray<{ readonly name: string; readonly addresses: readonly string[] }>;
  readonly hostmaster: string | undefined;
  readonly soaExpire: number;
}

/** TXT record sets by name. In a list of changes, an empty set removes the name. */
export type TxtSets = ReadonlyMap<string, readonly TxtRecord[]>;

/** All of a zone but its TXT records. */
export interface ZoneHead {
  readonly settings: ZoneSettings;
  readonly serial: number;
}

/** One version of the zone. */
export interface Zone extends ZoneHead {
  readonly sets: TxtSets;
}

/** The zone that an earlier run saved. */
export interface RecoveredZone extends Zone {
  /** Whether that run may have served later versions, because it crashed or could not write. */
  readonly mayBeBehind: boolean;
}

/** Where the zone is kept between runs. */
export interface ZoneStore {
  /**
   * Makes sure that this version is saved. `wholeZone` gives the latest one, for when the changes are not enough.
   * This resolves when the save has succeeded or failed, and never rejects: the store reports and retries a failure.
   */
  save(head: ZoneHead, changes: TxtSets, wholeZone: () => Zone): Promise<void>;
}

/** A record other than TXT, in both of its forms. */
export interface HeadRecord extends ResourceRecord {
  /** The type and data as a zone file has them. */
  readonly text: string;
}

/** Only these settings, so that two can be compared whatever else their source holds. */
export function zoneSettings({ name, ttl, nameservers, hostmaster, soaExpire }: ZoneSettings): ZoneSettings {
  return { name, ttl, nameservers, hostmaster, soaExpire };
}

/** The SOA's own TTL and its minimum are both the registry's TTL, which makes that the negative TTL (RFC 2308 §5). */
export function soaRecord(
  { name, ttl, nameservers, hostmaster, soaExpire }: ZoneSettings,
  serial: number,
): HeadRecord {
  const primary = (nameservers[0] ?? PLACEHOLDER).name;
  const [user = "hostmaster", domain = name] = hostmaster?.split("@") ?? [];
  const mailbox = `${escapeLabel(user)}.${domain}`;
  const numbers = [serial, REFRESH_SECONDS, RETRY_SECONDS, soaExpire, ttl];
  const tail = Buffer.alloc(4 * numbers.length);
  for (const [index, value] of numbers.entries()) tail.writeUInt32BE(value, 4 * index);
  const data = Buffer.concat([encodeName(primary), encodeName(mailbox), tail]);
  return { name, type: TYPE.SOA, ttl, data, text: `SOA ${primary}. ${mailbox}. ${numbers.join(" ")}` };
}

function nameserverRecords({ name, nameservers }: ZoneSettings): HeadRecord[] {
  return (nameservers.length > 0 ? nameservers : [PLACEHOLDER]).map((server) => ({
    name,
    type: TYPE.NS,
    ttl: NAMESERVER_TTL,
    data: encodeName(server.name),
    text: `NS ${server.name}.`,
  }));
}

/** The addresses of the name servers that lie inside the zone. */
export function glueRecords({ name: zone, nameservers }: ZoneSettings): HeadRecord[] {
  return nameservers
    .filter(({ name }) => isWithin(name, zone))
    .flatMap(({ name, addresses }) =>
      addresses.map((address) => {
        const data = Buffer.from(ipaddr.parse(address).toByteArray());
        const type = data.length === 4 ? "A" : "AAAA";
        return { name, type: TYPE[type], ttl: NAMESERVER_TTL, data, text: `${type} ${address}` };
      }),
    );
}

export function headRecords({ settings, serial }: ZoneHead): HeadRecord[] {
  return [soaRecord(settings, serial), ...nameserverRecords(settings), ...glueRecords(settings)];
}
