// The things that we are compared with, each run in a process of its own.
import { createSocket } from "node:dgram";
import { readFileSync } from "node:fs";
import dns2 from "dns2";

const [kind, path, port] = process.argv.slice(2);

function texts() {
  const records = readFileSync(path, "utf8").matchAll(/^(\S+)\. \d+ IN TXT "(.*)"$/gm);
  return new Map(Array.from(records, ([, name, data]) => [name, data.split('" "')]));
}

const BASELINES = {
  /** Finds a ready-made answer by the question's bytes, and copies the id into it. */
  dgram() {
    const answers = new Map();
    for (const [name, data] of texts()) {
      const packet = new dns2.Packet({ qr: 1, aa: 1 });
      packet.questions.push({ name, type: 16, class: 1 });
      packet.answers.push({ name, type: 16, class: 1, ttl: 60, data });
      const answer = packet.toBuffer();
      answers.set(answer.toString("latin1", 12, answer.indexOf(0, 12)), answer);
    }
    const socket = createSocket("udp4", (query, from) => {
      const answer = Buffer.from(answers.get(query.toString("latin1", 12, query.indexOf(0, 12))));
      query.copy(answer, 0, 0, 2);
      socket.send(answer, from.port, from.address);
    });
    socket.bind(Number(port), "127.0.0.1", () => console.log("ready"));
  },

  async dns2() {
    const zone = texts();
    const server = dns2.createUDPServer((request, send) => {
      const response = dns2.Packet.createResponseFromRequest(request);
      const [{ name }] = request.questions;
      response.answers.push({ name, type: 16, class: 1, ttl: 60, data: zone.get(name) });
      send(response);
    });
    await server.listen(Number(port), "127.0.0.1");
    console.log("ready");
  },

  /** Prints how many ms it takes to load a registry in a process that has seen none of it. */
  async load() {
    const { loadRegistry } = await import("../dist/src/registry/load.js");
    const start = performance.now();
    loadRegistry(path);
    console.log(performance.now() - start);
  },
};

await BASELINES[kind]();
