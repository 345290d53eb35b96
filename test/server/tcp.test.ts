import { once } from "node:events";
import { setImmediate } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { TCP_LIMITS } from "../../src/server/tcp.js";
import { decode, framed, openTcp, query, readAll, startServer, tcp, zoneOf } from "../support/dns.js";
import { NAME } from "../support/registry.js";

const ZONE = zoneOf({
  a: ["text"],
  big: Array.from({ length: 60 }, (_, index) => String(index).padEnd(1000, "x")),
});
const asking = (id) => query(`a.${NAME}`, 16, { id });
const start = async (limits = {}) => startServer(ZONE, { tcpLimits: { ...TCP_LIMITS, ...limits } });

test("answers pipelined queries, also after the asker has closed its side", async () => {
  const ids = Array.from({ length: 300 }, (_, id) => id);
  const replies = await tcp((await start()).address, ...ids.map(asking));
  expect(replies.map((reply) => decode(reply).id)).toEqual(ids);
});

test("answers queries that come a byte at a time", async () => {
  const socket = await openTcp((await start()).address);
  for (const byte of framed(asking(1), asking(2))) {
    socket.write(Buffer.from([byte]));
    await setImmediate();
  }
  expect((await readAll(socket.end())).map((reply) => decode(reply).texts)).toEqual([["text"], ["text"]]);
});

test("closes an idle connection, and one that trickles bytes without finishing a query", async () => {
  const { address } = await start({ idleMs: 200 });
  const [idle, slow] = [await openTcp(address), await openTcp(address)];
  const trickle = setInterval(() => slow.write(Buffer.from([0xff])), 20);
  onTestFinished(() => clearInterval(trickle));
  await Promise.all(
    [idle, slow].map((socket) => new Promise((closed) => socket.resume().once("close", closed))),
  );
  expect([idle.bytesRead, slow.bytesRead]).toEqual([0, 0]);
});

test("when full, drops the idlest connections and serves the newcomer", async () => {
  const { address } = await start({ connections: 4, idleMs: 60_000 });
  const idlers = [];
  for (let count = 0; count < 10; count++) idlers.push((await openTcp(address)).resume());
  expect(decode((await tcp(address, asking(1)))[0]).texts).toEqual(["text"]);
  await expect
    .poll(() => idlers.map(({ destroyed }) => destroyed))
    .toEqual([...Array(7).fill(true), false, false, false]);
});

test("makes no more answers for an asker that reads none", async () => {
  const { address, counters } = await start({ idleMs: 500 });
  const socket = await openTcp(address);
  socket.write(framed(...Array(3000).fill(query(`big.${NAME}`))));
  const probe = setInterval(() => socket.write(framed(asking(1))), 50);
  onTestFinished(() => clearInterval(probe));
  await once(socket, "error");
  const { count } = counters
    .read()
    .find(({ transport, result }) => transport === "tcp" && result === "answer");
  expect(count).toBeGreaterThan(0);
  expect(count).toBeLessThan(1000);
});
