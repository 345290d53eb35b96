import { CLASS, FLAG, HEADER_BYTES, Malformed, OPCODE_MASK, RCODE, TYPE } from "../dns/codes.js";
import { MAX_MESSAGE_BYTES, type Message, parseMessage } from "../dns/message.js";
import { readSoa } from "../dns/record.js";
import { appendUnsignedError, readTsig, TSIG_CAUSES, TsigSession } from "../dns/tsig.js";
import type { TsigKey } from "../dns/tsig-key.js";
import { type Address, parseIp } from "../input/address.js";
import { answer } from "./answer.js";
import type { Delta } from "./journal.js";
import { parseQuery, type Query } from "./query.js";
import { headerReply, reply, udpLimit } from "./reply.js";
import type { Table } from "./table.js";
import { chooseTransfer, soaOnly, type Transfer, transferMessages } from "./transfer.js";

/** A secondary, with its key read from the environment. */
export interface Peer {
  readonly address: Address;
  readonly key: TsigKey | undefined;
}

/** All that the server answers from. */
export interface ServedZone {
  readonly table: Table;
  readonly journal: readonly Delta[];
  readonly peers: readonly Peer[];
}

export interface Client {
  readonly address: string;
  readonly transport: "udp" | "tcp";
}

export interface Observer {
  transferring(client: Client, kind: Transfer["kind"], serial: number): void;
  refused(client: Client, why: string): void;
}

/** One message, a stream of them for a transfer over TCP, or silence. */
export type Response = Buffer | Generator<Buffer> | undefined;

interface Exchange {
  readonly query: Query;
  readonly client: Client;
  readonly served: ServedZone;
  readonly observer: Observer;
}

/** A reply to another reply could bounce between two servers for ever. */
function isQuery(message: Buffer): boolean {
  return message.length >= HEADER_BYTES && (message.readUInt16BE(2) & FLAG.QR) === 0;
}

function limitOf({ query, client }: Exchange): number {
  return client.transport === "udp" ? udpLimit(query) : MAX_MESSAGE_BYTES;
}

function transfer(
  exchange: Exchange,
  { questions, authorities }: Message,
  session: TsigSession | undefined,
): Response {
  const { query, client, served, observer } = exchange;
  const { table, journal, peers } = served;
  const refuse = (rcode: number): Buffer => session?.sign(reply(query, 0, rcode)) ?? reply(query, 0, rcode);
  if (query.type === TYPE.AXFR && client.transport === "udp") return refuse(RCODE.NOTIMP);

  const host = parseIp(client.address);
  const listed = peers.filter(({ address }) => address.host === host);
  const signedWith = ({ name, algorithm, secret }: TsigKey): boolean =>
    session?.key.name === name && session.key.algorithm === algorithm && session.key.secret === secret;
  if (!listed.some(({ key }) => !key || signedWith(key))) {
    observer.refused(
      client,
      listed.length > 0 ? "it is not signed with that secondary's key" : "it is not among the secondaries",
    );
    return refuse(RCODE.REFUSED);
  }
  if (questions[0]?.name !== table.name || query.class !== CLASS.IN) return refuse(RCODE.NOTAUTH);

  const soa = query.type === TYPE.IXFR ? authorities.find(({ type }) => type === TYPE.SOA) : undefined;
  if (query.type === TYPE.IXFR && !soa) return refuse(RCODE.FORMERR);
  // Over UDP the SOA alone tells the secondary to come back over TCP (RFC 1995 §2).
  if (client.transport === "udp") return transferMessages(query, soaOnly(table), session).next().value;
  const chosen = chooseTransfer(table, journal, soa && readSoa(soa.data).serial);
  observer.transferring(client, chosen.kind, table.serial);
  return transferMessages(query, chosen, session);
}

/** What is wrong with a query whatever it asks about, as a response code. */
function errorCodeOf({ bytes, edns }: Query): number | undefined {
  if (edns && edns.version !== 0) return RCODE.BADVERS;
  // RFC 6891 §7: with an OPT, so that the client does not take us for a server without EDNS.
  if (edns?.damaged) return RCODE.FORMERR;
  return bytes.readUInt16BE(2) & OPCODE_MASK ? RCODE.NOTIMP : undefined;
}

const isTransfer = ({ type }: Query): boolean => type === TYPE.AXFR || type === TYPE.IXFR;

function respondInFull(exchange: Exchange, message: Message, session?: TsigSession): Response {
  const { query, served } = exchange;
  const errorCode = errorCodeOf(query);
  if (!errorCode && isTransfer(query)) return transfer(exchange, message, session);
  const plain = errorCode
    ? reply(query, 0, errorCode)
    : answer(query, served.table, limitOf(exchange) - (session?.overhead ?? 0));
  return session?.sign(plain) ?? plain;
}

/** Handles signed queries and transfers, which are rare enough to be parsed whole. */
function authenticate(exchange: Exchange): Response {
  const { query, client, served, observer } = exchange;
  const message = parseMessage(query.bytes);
  const tsig = readTsig(message);
  if (!tsig) return respondInFull(exchange, message);

  // Two secondaries may have different secrets under one name, so the client's own comes first.
  const host = parseIp(client.address);
  const named = served.peers.filter(({ key }) => key?.name === tsig.name && key.algorithm === tsig.algorithm);
  const key = (named.find(({ address }) => address.host === host) ?? named[0])?.key;
  const session = key && new TsigSession(key);
  const error = session ? session.check(message, tsig) : "BADKEY";
  if (!error) return respondInFull(exchange, message, session);

  observer.refused(client, `TSIG failed with ${error}: ${TSIG_CAUSES[error]}`);
  const refusal = reply(query, 0, RCODE.NOTAUTH);
  if (error === "BADKEY" || error === "BADSIG") return appendUnsignedError(refusal, tsig, error);
  return session?.signError(refusal, tsig, error);
}

/** The server's response to any bytes at all. */
export function respond(message: Buffer, client: Client, served: ServedZone, observer: Observer): Response {
  if (!isQuery(message)) return undefined;
  const query = parseQuery(message);
  if (!query) {
    return headerReply(message, message.readUInt16BE(2) & OPCODE_MASK ? RCODE.NOTIMP : RCODE.FORMERR);
  }
  const exchange = { query, client, served, observer };
  if (!query.signed && !isTransfer(query)) {
    const errorCode = errorCodeOf(query);
    return errorCode ? reply(query, 0, errorCode) : answer(query, served.table, limitOf(exchange));
  }
  try {
    const response = authenticate(exchange);
    return Buffer.isBuffer(response) && response.length > limitOf(exchange) ? truncate(message) : response;
  } catch (error) {
    if (error instanceof Malformed) return reply(query, 0, RCODE.FORMERR);
    throw error;
  }
}

/** A reply no larger than the query, which sends the client to TCP. */
export function truncate(message: Buffer): Buffer | undefined {
  const query = isQuery(message) ? parseQuery(message) : undefined;
  return query && reply(query, FLAG.TC, RCODE.NOERROR);
}
