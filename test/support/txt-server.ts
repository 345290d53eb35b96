import { once } from "node:events";
import dns2 from "dns2";
import { freePort } from "./process.js";

const { Packet } = dns2;

/**
 * A loopback DNS server, independent of ours, that answers from `records`: names to lists of texts.
 * Set `fault` to an RCODE to fail every query, or to "silent" to answer none. Answers for the names in
 * `validated` have the AD bit, if the query has it.
 */
export async function startTxtServer(records = new Map(), { host = "127.0.0.1", port = undefined } = {}) {
  port ??= await freePort();
  const connections = new Set();
  const server = {
    address: `${host}:${port}`,
    records,
    queries: [],
    fault: undefined,
    validated: [],
    close() {
      for (const connection of connections) connection.destroy();
      udp.close();
      tcp.close();
    },
  };
  const answerer = (transport) => (request, send) => {
    const [{ name, type }] = request.questions;
    server.queries.push({ name: name.toLowerCase(), transport });
    if (server.fault === "silent") return;
    const authentic = server.validated.includes(name.toLowerCase()) ? request.header.ad : 0;
    const response = Packet.createResponseFromRequest(request);
    const texts = records.get(name.toLowerCase());
    response.header.rcode = server.fault ?? (texts ? 0 : 3);
    response.header.ad = authentic;
    response.additionals = [];
    response.answers = (server.fault ? [] : (texts ?? [])).map((text) => ({
      name,
      type,
      class: Packet.CLASS.IN,
      ttl: 60,
      data: text.match(/.{1,255}/g),
    }));
    send(response);
  };
  const udp = dns2.createUDPServer(answerer("udp"));
  const tcp = dns2.createTCPServer(answerer("tcp")).on("connection", (each) => connections.add(each));
  await Promise.all([udp.listen(port, host), once(tcp.listen(port, host), "listening")]);
  return server;
}
