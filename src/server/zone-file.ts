import { formatTxt } from "../records/txt.js";
import { headRecords, type Zone } from "./zone.js";

/** The lines of an RFC 1035 zone file. Every name is absolute, so lines can be copied into another zone. */
export function* zoneFileLines(zone: Zone): Generator<string> {
  yield `$ORIGIN ${zone.settings.name}.`;
  for (const { name, ttl, text } of headRecords(zone)) yield `${name}. ${ttl} IN ${text}`;
  for (const [name, records] of zone.sets) {
    for (const { ttl, text } of records) yield `${name}. ${ttl} IN TXT ${formatTxt(text)}`;
  }
}
