import pMap from "p-map";
import { FLAG, RCODE, rcodeName, TYPE } from "../../src/dns/codes.js";
import type { Reply } from "../../src/dns/exchange.js";
import type { Question } from "../../src/dns/message.js";
import { ListingBuilder } from "../listing.js";
import { txtRecordOf } from "./transfer.js";

/** PowerDNS takes 20 TCP connections by default, from all of its clients together. */
const QUERIES_AT_ONCE = 4;

const isAuthoritative = ({ rcode, flags }: Reply): boolean =>
  (rcode === RCODE.NOERROR || rcode === RCODE.NXDOMAIN) && (flags & FLAG.AA) !== 0;

/** Lists these names by ordinary queries, for a zone that cannot be transferred. */
export async function lookUp(
  zone: string,
  names: Iterable<string>,
  ask: (question: Question) => Promise<Reply>,
): Promise<ListingBuilder> {
  if (!isAuthoritative(await ask({ name: zone, type: TYPE.SOA }))) {
    throw new Error(`the server does not answer for ${zone}`);
  }
  const listing = new ListingBuilder(zone);
  const lookUpName = async (name: string): Promise<void> => {
    const reply = await ask({ name, type: TYPE.TXT });
    if (!isAuthoritative(reply)) {
      listing.blocked.set(name, `a record that the server does not answer for (${rcodeName(reply.rcode)})`);
      return;
    }
    for (const record of reply.answers.filter((each) => each.name === name)) {
      if (record.type === TYPE.TXT) listing.addTxt(name, txtRecordOf(record));
      if (record.type === TYPE.CNAME) listing.addOther(name, "CNAME");
    }
  };
  await pMap(new Set(names), lookUpName, { concurrency: QUERIES_AT_ONCE });
  return listing;
}
