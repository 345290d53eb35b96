import { createSocket } from "node:dgram";
import { once } from "node:events";
import { describe, expect, onTestFinished, test } from "vitest";
import Regions from "../../src/client/index.js";
import { AUTHORITY, advance, CALLER, dnsRegistry, verdict } from "../support/callers.js";
import { freePort } from "../support/process.js";

const [FORMERR, SERVFAIL, NXDOMAIN, NOTIMP, REFUSED] = [1, 2, 3, 4, 5];
const TRUNCATED = 0x200;

// Replies are put together by hand here (RFC 1035 §4.1), so that they can be as odd as real resolvers' are.

const words = (...values) => Buffer.from(values.flatMap((value) => [value >> 8, value & 0xff]));
const record = (type, data, ttlHigh = 0) =>
  Buffer.concat([words(0xc00c, type, 1, ttlHigh, 60, data.length), data]);
const txt = (text) =>
  record(
    16,
    Buffer.concat(text.match(/.{1,255}/g).flatMap((part) => [Buffer.of(part.length), Buffer.from(part)])),
  );

function readQuery(bytes) {
  const labels = [];
  let at = 12;
  for (; bytes[at] !== 0; at += bytes[at] + 1) {
    labels.push(bytes.toString("latin1", at + 1, at + 1 + bytes[at]));
  }
  const end = at + 5;
  return {
    name: labels.join("."),
    ednsBytes: bytes.length > end ? bytes.readUInt16BE(end + 3) : undefined,
    reply: (flags, answers = [], authorities = [], additionals = []) =>
      Buffer.concat([
        words(
          bytes.readUInt16BE(0),
          0x8180 | flags,
          1,
          answers.length,
          authorities.length,
          additionals.length,
        ),
        bytes.subarray(12, end),
        ...answers,
        ...authorities,
        ...additionals,
      ]),
  };
}

/** A resolver with no TCP port. `respond` gets the query and the correct reply, and returns what to send. */
async function udpResolver({ server }, respond = (_query, correct) => correct) {
  const queries = [];
  const socket = createSocket("udp4").on("message", (bytes, peer) => {
    const query = readQuery(bytes);
    queries.push(query);
    const texts = server.records.get(query.name);
    const whole = texts ? query.reply(0, texts.map(txt)) : query.reply(NXDOMAIN);
    const correct = whole.length > (query.ednsBytes ?? 512) ? query.reply(TRUNCATED) : whole;
    for (const reply of [respond(query, correct, whole) ?? []].flat()) {
      socket.send(reply, peer.port, peer.address);
    }
  });
  await once(socket.bind(await freePort(), "127.0.0.1"), "listening");
  onTestFinished(() => socket.close());
  return { address: `127.0.0.1:${socket.address().port}`, queries };
}

const verify = (registry, resolvers, timeout = 5000) =>
  Regions(registry.settings({ resolvers: resolvers.map(({ address }) => address), timeout })).verify(
    registry.token(),
  );

describe("a failing resolver does not hide a good one", () => {
  test.each([
    ["SERVFAIL", ({ reply }) => reply(SERVFAIL)],
    ["REFUSED", ({ reply }) => reply(REFUSED)],
    ["NOTIMP", ({ reply }) => reply(NOTIMP)],
    ["FORMERR", ({ reply }) => reply(FORMERR)],
    ["BADVERS", ({ reply }) => reply(0, [], [], [record(41, Buffer.alloc(0), 0x100)])],
    ["a referral", ({ reply }) => reply(0, [], [record(2, Buffer.of(0))])],
    ["half a message", (_, correct) => correct.subarray(0, 60)],
    ["truncation, with no TCP", ({ reply }) => reply(TRUNCATED)],
  ])("when it answers with %s", async (_, respond) => {
    const registry = await dnsRegistry();
    const failing = await udpResolver(registry, respond);
    expect(await verdict(verify(registry, [failing, registry.server]))).toBe("ok");
    // The query for the region went straight to the resolver that works.
    expect(failing.queries).toHaveLength(1);
  });

  test("when it fails only for the region", async () => {
    const registry = await dnsRegistry();
    const failing = await udpResolver(registry, ({ name, reply }, correct) =>
      name.startsWith("_region.") ? reply(SERVFAIL) : correct,
    );
    expect(await verdict(verify(registry, [failing, registry.server]))).toBe("ok");
  });

  test("when it is silent", async () => {
    const registry = await dnsRegistry();
    const silent = await udpResolver(registry, () => undefined);
    expect(await verdict(verify(registry, [silent, registry.server], 1000))).toBe("ok");
  });

  test("and when all fail, the error says how each did", async () => {
    const registry = await dnsRegistry();
    const first = await udpResolver(registry, ({ reply }) => reply(SERVFAIL));
    const second = await udpResolver(registry, ({ reply }) => reply(REFUSED));
    await expect(verify(registry, [first, second])).rejects.toThrow(
      `${first.address} answered SERVFAIL, and the resolver ${second.address} answered REFUSED`,
    );
    expect(first.queries).toHaveLength(2);
  });
});

test.each([
  ["NXDOMAIN", ({ reply }) => reply(NXDOMAIN)],
  ["no data", ({ reply }) => reply(0)],
])("%s is final, so a resolver that lags cannot undo a revocation", async (_, respond) => {
  const registry = await dnsRegistry();
  const current = await udpResolver(registry, respond);
  expect(await verdict(verify(registry, [current, registry.server]))).toBe("entry_not_found");
  expect(registry.server.queries).toEqual([]);
});

describe("with dnssec, an answer that is not validated", () => {
  const AUTHENTIC = 0x20;

  /** A caller is cached from a validated answer, and then the resolver stops validating. */
  async function cachedCaller() {
    const registry = await dnsRegistry();
    let validates = true;
    const { address } = await udpResolver(registry, (_, correct) => {
      if (validates) correct[3] |= AUTHENTIC;
      return correct;
    });
    const regions = Regions(registry.settings({ resolvers: address, dnssec: true, stale_if_error: 3600 }));
    const check = () => verdict(regions.verify(registry.token()));
    expect(await check()).toBe("ok");
    validates = false;
    advance(61_000);
    return { registry, check };
  }

  test("is an outage if it confirms the cached entry", async () => {
    expect(await (await cachedCaller()).check()).toBe("ok");
  });

  test.each([
    ["denies the name", (registry) => registry.withdraw("london1/api")],
    ["has no records", (registry) => registry.publish("london1/api")],
    ["is the wildcard's", (registry) => registry.publish("london1/api", "none")],
    ["denies the region", (registry) => registry.withdraw("london1")],
    ["says inactive", (registry) => registry.enrol("london1/api", { active: false })],
    ["has another key", (registry) => registry.enrol("london1/api", { publickey: AUTHORITY.publicKey })],
  ])("evicts the cached entry if it %s", async (_, revoke) => {
    const { registry, check } = await cachedCaller();
    revoke(registry);
    expect(await check()).toBe("registry_unreachable");
    registry.enrol("london1/api");
    advance(2000);
    expect(await check()).toBe("registry_unreachable");
  });
});

describe("over UDP alone", () => {
  test("an entry takes one query, with EDNS", async () => {
    const registry = await dnsRegistry();
    const resolver = await udpResolver(registry);
    expect(await verdict(verify(registry, [resolver]))).toBe("ok");
    expect(resolver.queries.map(({ ednsBytes }) => ednsBytes)).toEqual([1232, 1232]);
  });

  test("an entry with several keys verifies too", async () => {
    const registry = await dnsRegistry();
    registry.enrol("london1/api", { publickeys: [CALLER.publicKey, CALLER.publicKey] });
    const resolver = await udpResolver(registry);
    expect(await verdict(verify(registry, [resolver]))).toBe("ok");
    expect(resolver.queries.map(({ ednsBytes }) => ednsBytes)).toContain(4096);
  });

  test("a lost datagram is made up for", async () => {
    const registry = await dnsRegistry();
    const resolver = await udpResolver(registry, (_, correct) =>
      resolver.queries.length > 1 ? correct : undefined,
    );
    expect(await verdict(verify(registry, [resolver], 1000))).toBe("ok");
  });

  const flip = (at, bits) => (stray) => {
    stray[at < 0 ? stray.length + at : at] ^= bits;
    return stray;
  };

  test.each([
    ["another id", flip(0, 1)],
    ["no QR bit", flip(2, 0x80)],
    ["another opcode", flip(2, 0x20)],
    ["another name", flip(13, 1)],
    ["another type", flip(-3, 1)],
    ["another class", flip(-1, 2)],
    ["no question", (stray) => stray.subarray(0, 12).fill(0, 4)],
    ["half a question", (stray) => stray.subarray(0, 20)],
  ])("a denial with %s is ignored", async (_, spoil) => {
    const registry = await dnsRegistry();
    const resolver = await udpResolver(registry, ({ reply }, correct) => {
      return [spoil(reply(NXDOMAIN)), correct];
    });
    expect(await verdict(verify(registry, [resolver]))).toBe("ok");
  });

  test("the question may come back in another letter case", async () => {
    const registry = await dnsRegistry();
    const resolver = await udpResolver(registry, (_, correct) => flip(14, 0x20)(correct));
    expect(await verdict(verify(registry, [resolver]))).toBe("ok");
  });
});

test.each([
  ["FORMERR", ({ reply }) => reply(FORMERR)],
  ["a bare FORMERR header", ({ reply }) => reply(FORMERR).subarray(0, 12).fill(0, 4)],
  ["SERVFAIL", ({ reply }) => reply(SERVFAIL)],
  ["silence", () => undefined],
])("a resolver that meets EDNS with %s is asked without it", async (_, respond) => {
  const registry = await dnsRegistry();
  const old = await udpResolver(registry, (query, _correct, whole) =>
    query.ednsBytes ? respond(query) : whole,
  );
  expect(await verdict(verify(registry, [old], 1000))).toBe("ok");
});
