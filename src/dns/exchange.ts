import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { on, once } from "node:events";
import { connect, isIPv6 } from "node:net";
import { addAbortSignal } from "node:stream";
import type { Address } from "../input/address.js";
import { FLAG, HEADER_BYTES, Malformed, OPCODE, OPCODE_MASK, RCODE } from "./codes.js";
import { encodeMessage, type Message, type Outgoing, parseMessage } from "./message.js";
import { encodeName } from "./name.js";
import { frame, unframe } from "./stream.js";
import { TsigSession } from "./tsig.js";
import type { TsigKey } from "./tsig-key.js";

// Talks to one named server, for what `node:dns` cannot say or ask: flags, transfers, NOTIFY, UPDATE.

export type Request = Omit<Outgoing, "id">;

export interface ExchangeOptions {
  /** The only deadline there is. */
  readonly signal: AbortSignal;
  /** Signs the request, and refuses a reply that is not signed with it. */
  readonly key?: TsigKey;
  /** The local address to send from. */
  readonly from?: string;
}

/** `covered` is false for a message of a signed stream until a later one vouches for it. */
export type Reply = Message & { readonly covered: boolean };

/**
 * Whether a datagram has the request's opcode and question (RFC 5452 §9.1). It is not parsed, because a true
 * reply may be cut short after its question.
 */
function matchesQuestion(datagram: Buffer, request: Buffer, name: string): boolean {
  const flags = datagram.readUInt16BE(2);
  const opcode = flags & OPCODE_MASK;
  if (opcode !== (request.readUInt16BE(2) & OPCODE_MASK)) return false;
  if (datagram.readUInt16BE(4) === 0) {
    // An error, or the reply to an UPDATE, may be a bare header. What is said about a name must name it.
    const rcode = flags & 0xf;
    const isAboutName = opcode === OPCODE.QUERY && (rcode === RCODE.NOERROR || rcode === RCODE.NXDOMAIN);
    return !isAboutName || (flags & FLAG.TC) !== 0;
  }
  const end = HEADER_BYTES + encodeName(name).length;
  const questionOf = (message: Buffer): string =>
    message.toString("latin1", HEADER_BYTES, end).toLowerCase() + message.toString("latin1", end, end + 4);
  return questionOf(datagram) === questionOf(request);
}

function prepare(request: Request, key: TsigKey | undefined) {
  const id = randomInt(0x10000);
  const session = key && new TsigSession(key);
  const plain = encodeMessage({ ...request, id });
  return {
    bytes: session?.sign(plain) ?? plain,
    isReply: (bytes: Buffer): boolean =>
      bytes.length >= HEADER_BYTES && bytes.readUInt16BE(0) === id && (bytes.readUInt16BE(2) & FLAG.QR) !== 0,
    read(bytes: Buffer): Reply {
      const reply = parseMessage(bytes);
      const [question = request.question] = reply.questions;
      if (question.name !== request.question.name || question.type !== request.question.type) {
        throw new Malformed("the reply is to another question");
      }
      session?.verifyReply(reply);
      return { ...reply, covered: session?.complete ?? true };
    },
  };
}

/** Sends one datagram, and waits for its reply. */
export async function askUdp(
  server: Address,
  request: Request,
  { signal, key, from }: ExchangeOptions,
): Promise<Reply> {
  const { bytes, isReply, read } = prepare(request, key);
  const socket = createSocket(isIPv6(server.host) ? "udp6" : "udp4");
  try {
    // Without `exclusive`, the workers of a cluster would share one socket, and get each other's replies.
    await once(socket.bind({ port: 0, address: from, exclusive: true }), "listening", { signal });
    socket.connect(server.port, server.host);
    await once(socket, "connect", { signal });
    socket.send(bytes);
    for await (const [datagram] of on(socket, "message", { signal })) {
      if (isReply(datagram) && matchesQuestion(datagram, bytes, request.question.name)) return read(datagram);
    }
    throw new Error("the socket closed");
  } finally {
    socket.on("error", () => {}).close();
  }
}

/** Sends one request over TCP, and yields replies until the caller stops. It throws if the server stops first. */
export async function* streamTcp(
  server: Address,
  request: Request,
  { signal, key, from }: ExchangeOptions,
): AsyncGenerator<Reply, never> {
  const { bytes, isReply, read } = prepare(request, key);
  const socket = addAbortSignal(signal, connect({ ...server, localAddress: from }));
  try {
    socket.write(frame(bytes));
    for await (const message of unframe(socket)) {
      if (!isReply(message)) throw new Malformed("the reply is to another request");
      yield read(message);
    }
    throw new Error("the server closed the connection");
  } finally {
    socket.destroy();
  }
}

export async function askTcp(server: Address, request: Request, options: ExchangeOptions): Promise<Reply> {
  for await (const reply of streamTcp(server, request, options)) return reply;
  throw new Error("the server closed the connection");
}
