import { createSocket } from "node:dgram";
import { once } from "node:events";
import { onTestFinished } from "vitest";

/** Starts a DNS server that refuses every query, so that a resolver needs no real one. Gives its loopback port. */
export async function startRefusingServer(cleanUp = onTestFinished) {
  const socket = createSocket("udp4", (query, { port, address }) => {
    query.writeUInt16BE(0x8105, 2);
    socket.send(query, port, address);
  });
  await once(socket.bind(0, "127.0.0.1"), "listening");
  cleanUp(() => void socket.close());
  return socket.address().port;
}
