import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect } from "node:net";
import { Packet } from "dns2";
import { onTestFinished } from "vitest";
import { Counters } from "../../src/server/counters.js";
import { DEFAULT_RATE_LIMIT } from "../../src/server/rate-limit.js";
import { DnsServer } from "../../src/server/server.js";
import { TableCompiler } from "../../src/server/table-compiler.js";
import { NAME } from "./registry.js";

// Queries are put together here byte by byte, and replies are read by dns2, so neither rests on our codec.

export const u16 = (...values) => Buffer.from(values.flatMap((value) => [value >> 8, value & 0xff]));

/** A name on the wire, from dotted text or from a list of labels. */
export const wireName = (name) =>
  Buffer.concat([
    ...(Array.isArray(name) ? name : name.split(".")).map((label) =>
      Buffer.from([label.length, ...Buffer.from(label)]),
    ),
    Buffer.from([0]),
  ]);

export const opt = ({ size = 1232, version = 0, flags = 0, options = Buffer.alloc(0) } = {}) =>
  Buffer.concat([Buffer.from([0]), u16(41, size, version, flags, options.length), options]);

export function query(
  name,
  type = 16,
  { id = 0x1234, flags = 0, klass = 1, authorities = [], additionals = [] } = {},
) {
  const header = u16(id, flags, 1, 0, authorities.length, additionals.length);
  return Buffer.concat([header, wireName(name), u16(type, klass), ...authorities, ...additionals]);
}

export function ixfr(serial) {
  const soa = Buffer.concat([
    u16(0xc00c, 6, 1, 0, 0, 22, 0, serial >>> 16, serial & 0xffff),
    Buffer.alloc(16),
  ]);
  return query(NAME, 251, { authorities: [soa] });
}

export function decode(bytes) {
  const packet = Packet.parse(bytes);
  if (packet.errors.length > 0) throw packet.errors[0];
  return {
    ...packet,
    ...packet.header,
    size: bytes.length,
    texts: packet.answers.map(({ data }) => data?.join("")),
  };
}

const SETTINGS = {
  name: NAME,
  ttl: 60,
  soaExpire: 259_200,
  hostmaster: "dns.admin@example.com",
  nameservers: [
    { name: "ns1.example.com", addresses: [] },
    { name: `ns2.${NAME}`, addresses: ["192.0.2.53", "2001:db8::53"] },
  ],
};

/** A zone with these texts, by the part of each name before the registry's. */
export function zoneOf(texts, serial = 100) {
  const sets = Object.entries(texts).map(([label, values]) => [
    label ? `${label}.${NAME}` : NAME,
    values.map((text) => ({ text, ttl: 60 })),
  ]);
  return { settings: SETTINGS, serial, sets: new Map(sets) };
}

export const compileTable = (zone) => new TableCompiler().compile(zone);

/** A log that keeps its messages in `lines`. */
export function memoryLog() {
  const lines = [];
  const keep = (level) => (_, message) => lines.push(`${level}: ${message}`);
  return { lines, debug: () => {}, info: keep("info"), warn: keep("warn"), error: keep("error") };
}

/** Runs the server in this process, on loopback, until the test ends. */
export async function startServer(
  zone,
  { peers = [], host = "127.0.0.1", cleanUp = onTestFinished, ...options } = {},
) {
  const [log, counters] = [memoryLog(), new Counters()];
  const settings = { rateLimit: DEFAULT_RATE_LIMIT, counters, log, ...options };
  const server = new DnsServer(await compileTable(zone), peers, settings);
  const [address] = await server.listen([{ host, port: 0 }]);
  cleanUp(() => server.close());
  const publish = async (next, delta = undefined) =>
    server.publish({ table: await compileTable(next), delta, peers });
  return { address, log, counters, publish };
}

/** Sends datagrams in order, and resolves with the first reply. */
export async function udp({ host, port }, ...messages) {
  const socket = createSocket(host.includes(":") ? "udp6" : "udp4");
  try {
    socket.connect(port, host);
    await once(socket, "connect");
    for (const message of messages) socket.send(message);
    return (await once(socket, "message", { signal: AbortSignal.timeout(10_000) }))[0];
  } finally {
    socket.close();
  }
}

export const framed = (...messages) =>
  Buffer.concat(messages.flatMap((message) => [u16(message.length), message]));

export async function openTcp(address, options = {}) {
  const socket = connect({ ...address, noDelay: true, ...options }).on("error", () => {});
  onTestFinished(() => socket.destroy());
  await once(socket, "connect");
  return socket;
}

/** Every message until the server closes. */
export async function readAll(socket) {
  const messages = [];
  for (
    let rest = Buffer.concat(await socket.toArray());
    rest.length > 0;
    rest = rest.subarray(2 + rest.readUInt16BE())
  ) {
    messages.push(rest.subarray(2, 2 + rest.readUInt16BE()));
  }
  return messages;
}

export const tcp = async (address, ...messages) => readAll((await openTcp(address)).end(framed(...messages)));
