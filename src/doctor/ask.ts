import { connect } from "node:net";
import { CLASS, FLAG, RCODE, rcodeName, TYPE } from "../dns/codes.js";
import { askTcp, askUdp } from "../dns/exchange.js";
import { encodeMessage, type Message, parseMessage } from "../dns/message.js";
import { encodeOpt, readTxt } from "../dns/record.js";
import { frame, unframe } from "../dns/stream.js";
import { causeOf } from "../error.js";
import type { Address } from "../input/address.js";
import type { TxtRecord } from "../provider.js";

const WAIT_MS = 2000;
const UDP_TRIES = 2;
const PIPELINE_WAIT_MS = 15_000;
/** Queries on one connection. Some servers close it after a hundred or so. */
const PIPELINE = 100;

/** A name server, or with `recursive` a resolver. */
export interface Server {
  readonly label: string;
  readonly address: Address;
  readonly recursive?: boolean;
  /** Whether `ask` asks it for signatures too. */
  readonly dnssec?: boolean;
}

const flagsFor = ({ recursive }: Server): number => (recursive ? FLAG.RD : 0);

export function describeFailure(error: unknown): string {
  return error instanceof Error && error.name === "AbortError" ? "no answer in time" : causeOf(error);
}

export async function ask(
  server: Server,
  name: string,
  type: number,
  transport: "udp" | "tcp" = "udp",
): Promise<Message> {
  const request = {
    flags: flagsFor(server),
    question: { name, type },
    additionals: [encodeOpt(1232, server.dnssec)],
  };
  if (transport === "tcp") {
    return askTcp(server.address, request, { signal: AbortSignal.timeout(2 * WAIT_MS) });
  }
  for (let tries = 1; ; tries++) {
    try {
      const reply = await askUdp(server.address, request, { signal: AbortSignal.timeout(tries * WAIT_MS) });
      return reply.flags & FLAG.TC ? await ask(server, name, type, "tcp") : reply;
    } catch (error) {
      if (tries === UDP_TRIES) throw error;
    }
  }
}

/** Throws unless the reply gives the records at the name, or says that there are none. */
export function requireAnswer(reply: Message): Message {
  if (reply.rcode === RCODE.NOERROR || reply.rcode === RCODE.NXDOMAIN) return reply;
  throw new Error(`it answered ${rcodeName(reply.rcode)} for ${reply.questions[0]?.name ?? "the query"}`);
}

/** Asks for many names on one connection, and takes each that is answered out of `waiting`. */
async function pipeline(server: Server, waiting: Set<string>, sets: Map<string, TxtRecord[]>): Promise<void> {
  const socket = connect({ ...server.address, signal: AbortSignal.timeout(PIPELINE_WAIT_MS) });
  try {
    const queries = [...waiting].map((name, id) =>
      encodeMessage({ id, flags: flagsFor(server), question: { name, type: TYPE.TXT } }),
    );
    socket.write(Buffer.concat(queries.map(frame)));
    for await (const bytes of unframe(socket)) {
      const { questions, answers } = requireAnswer(parseMessage(bytes));
      const name = questions[0]?.name ?? "";
      const texts = answers.filter((record) => record.type === TYPE.TXT && record.class === CLASS.IN);
      if (waiting.delete(name)) {
        sets.set(
          name,
          texts.map(({ data, ttl }) => ({ text: readTxt(data), ttl })),
        );
      }
      if (waiting.size === 0) return;
    }
    throw new Error("it closed the connection");
  } finally {
    socket.destroy();
  }
}

/** The TXT records at each name. It uses TCP, because response rate limiting would drop so many queries over UDP. */
export async function askTexts(server: Server, names: readonly string[]): Promise<Map<string, TxtRecord[]>> {
  const sets = new Map<string, TxtRecord[]>();
  for (let start = 0; start < names.length; start += PIPELINE) {
    const waiting = new Set(names.slice(start, start + PIPELINE));
    while (waiting.size > 0) {
      const before = waiting.size;
      await pipeline(server, waiting, sets).catch((error: unknown) => {
        if (waiting.size === before) throw error;
      });
    }
  }
  return sets;
}
