import { createSocket } from "node:dgram";
import { expect, onTestFinished, test } from "vitest";
import { DEFAULT_RATE_LIMIT, RateLimiter } from "../../src/server/rate-limit.js";
import { decode, query, startServer, tcp, zoneOf } from "../support/dns.js";
import { NAME } from "../support/registry.js";

const limiter = (limit = {}) => new RateLimiter({ ...DEFAULT_RATE_LIMIT, rate: 2, ...limit });
const verdicts = (judge, addresses, now = 5000) =>
  addresses.map((address) => judge.classify(address, now)).join(" ");

test("past the rate every second query slips, until the next second", () => {
  const judge = limiter();
  expect(verdicts(judge, Array(6).fill("192.0.2.1"))).toBe("answer answer drop slip drop slip");
  expect(verdicts(judge, ["192.0.2.1"], 6000)).toBe("answer");
});

test("a /24 or a /56 shares one allowance", () => {
  expect(verdicts(limiter(), ["192.0.2.1", "192.0.2.77", "192.0.2.255", "192.0.3.1"])).toBe(
    "answer answer drop answer",
  );
  const six = [
    "2001:db8:0:100::1",
    "2001:db8:0:1ff::2",
    "2001:db8::101:1:2:3:4",
    "2001:db8:0:200::1",
    "fe80::1%lo",
  ];
  expect(verdicts(limiter(), six)).toBe("answer answer drop answer answer");
});

test.each([
  ["127.0.0.9", {}],
  ["::1", {}],
  ["192.0.2.1", { exempt: [{ address: "192.0.2.0", bits: 28 }] }],
  ["192.0.2.1", { rate: 0 }],
])("%s is not limited under %j", (address, limit) => {
  expect(verdicts(limiter(limit), Array(4).fill(address))).toBe("answer answer answer answer");
});

test("a flood of other sources does not reset a victim's count", () => {
  const judge = limiter({ slip: 0 });
  verdicts(judge, Array(2).fill("192.0.2.1"));
  for (let index = 0; index < 300_000; index++) {
    judge.classify(`${index >> 16}.${(index >> 8) & 255}.${index & 255}.1`, 5000);
  }
  expect(verdicts(judge, ["192.0.2.1"])).toBe("drop");
});

test("on a socket, a slipped reply is no larger than its query, and TCP stays open", async () => {
  const { address, counters } = await startServer(zoneOf({ a: ["text"] }), {
    rateLimit: { rate: 1, slip: 2, exempt: [] },
  });
  const message = query(`a.${NAME}`);
  const replies = [];
  const socket = createSocket("udp4").on("message", (reply) => replies.push(decode(reply)));
  onTestFinished(() => socket.close());
  for (let count = 0; count < 60; count++) socket.send(message, address.port, address.host);
  const counted = (result) => counters.read().find((each) => each.result === result).count;
  await expect.poll(() => replies.length + counted("dropped")).toBe(60);

  const slipped = replies.filter(({ tc }) => tc);
  expect(slipped.length).toBe(counted("slipped"));
  expect(slipped.length).toBeGreaterThan(10);
  expect(slipped[0]).toMatchObject({ size: message.length, answers: [] });
  expect((await tcp(address, ...Array(20).fill(message))).map((reply) => decode(reply).ancount)).toEqual(
    Array(20).fill(1),
  );
});
