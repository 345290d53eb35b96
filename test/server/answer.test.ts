import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { respond } from "../../src/server/responder.js";
import { Table } from "../../src/server/table.js";
import {
  compileTable,
  decode,
  ixfr,
  opt,
  query,
  startServer,
  tcp,
  u16,
  udp,
  wireName,
  zoneOf,
} from "../support/dns.js";
import { NAME } from "../support/registry.js";

const [A, NS, SOA, TXT, AAAA, ANY] = [1, 2, 6, 16, 28, 255];
const API = `api.capability.london1.${NAME}`;
const REGION = `_region.london1.${NAME}`;
const ENTRY = "e".repeat(840);
const ZONE = zoneOf({
  "": ["a", "b", "c", "d"].map((letter) => letter.repeat(400)),
  "_region.london1": ["r".repeat(400)],
  "api.capability.london1": [ENTRY],
});
const EDNS = { additionals: [opt()] };

let address;
const cleanUps = [];
beforeAll(async () => {
  ({ address } = await startServer(ZONE, { cleanUp: (each) => cleanUps.push(each) }));
});
afterAll(() => Promise.all(cleanUps.map((each) => each())));

const ask = async (...args) => decode(await udp(address, query(...args)));

describe("a name and type that exist", () => {
  test("are answered with authority, in the asker's letter case", async () => {
    const asked = "aPi.CAPability.London1.Registry.example.COM";
    expect(await ask(asked, TXT, EDNS)).toMatchObject({
      id: 0x1234,
      qr: 1,
      aa: 1,
      tc: 0,
      rcode: 0,
      questions: [{ name: asked }],
      answers: [{ name: asked, ttl: 60, data: [255, 255, 255, 75].map((length) => "e".repeat(length)) }],
    });
  });

  test("include the SOA, the name servers and their glue", async () => {
    expect((await ask(NAME, SOA)).answers).toMatchObject([
      {
        primary: "ns1.example.com",
        admin: "dns.admin.example.com",
        serial: 100,
        minimum: 60,
        expiration: 259_200,
      },
    ]);
    expect(await ask(NAME, NS)).toMatchObject({
      answers: [{ ns: "ns1.example.com" }, { ns: `ns2.${NAME}` }],
      additionals: [{ name: `ns2.${NAME}`, address: "192.0.2.53" }, { address: "2001:db8::53" }],
    });
    expect((await ask(`ns2.${NAME}`, AAAA)).answers).toMatchObject([{ address: "2001:db8::53" }]);
  });

  test("give ANY one small set", async () => {
    expect((await ask(NAME, ANY)).answers).toMatchObject([{ type: SOA }]);
    expect((await ask(REGION, ANY)).answers).toMatchObject([{ type: TXT }]);
  });

  test("are served over IPv6", async () => {
    const six = (await startServer(ZONE, { host: "::1" })).address;
    expect(decode(await udp(six, query(API, TXT, EDNS))).texts).toEqual([ENTRY]);
    expect(decode((await tcp(six, query(API)))[0]).texts).toEqual([ENTRY]);
  });
});

describe("a large answer", () => {
  const TRUNCATED = { rcode: 0, aa: 1, tc: 1, answers: [] };

  test("is truncated without EDNS, and whole over TCP", async () => {
    expect(await ask(API)).toMatchObject(TRUNCATED);
    expect(decode((await tcp(address, query(NAME)))[0]).answers).toHaveLength(4);
  });

  test("fits the asker's size to the byte", async () => {
    const { size } = await ask(API, TXT, EDNS);
    expect(await ask(API, TXT, { additionals: [opt({ size })] })).toMatchObject({ tc: 0, size });
    expect(await ask(API, TXT, { additionals: [opt({ size: size - 1 })] })).toMatchObject(TRUNCATED);
  });

  test("never passes 1232 bytes, and a size below 512 counts as 512", async () => {
    expect(await ask(NAME, TXT, { additionals: [opt({ size: 4096 })] })).toMatchObject(TRUNCATED);
    expect(await ask(REGION, TXT, { additionals: [opt({ size: 100 })] })).toMatchObject({
      tc: 0,
      ancount: 1,
    });
  });
});

describe("absence", () => {
  const absent = (rcode) => ({
    rcode,
    aa: 1,
    answers: [],
    authorities: [{ type: SOA, name: NAME, ttl: 60, minimum: 60 }],
  });

  test.each([
    [API, A],
    [API, 65_280],
    [`london1.${NAME}`, TXT],
    [`capability.london1.${NAME}`, NS],
    [`capability.london1.${NAME}`, ANY],
  ])("%s exists, without type %i", async (name, type) => {
    expect(await ask(name, type)).toMatchObject(absent(0));
  });

  test.each([[`nope.${NAME}`], [`below.${API}`], [["api.capability", "london1", ...NAME.split(".")]]])(
    "%j does not exist",
    async (name) => {
      expect(await ask(name)).toMatchObject(absent(3));
    },
  );

  test.each([["example.com"], [`x${NAME}`], [[]], [["a\x08registry", "example", "com"]]])(
    "%j is refused",
    async (name) => {
      expect(await ask(name)).toMatchObject({ rcode: 5, aa: 0, answers: [], authorities: [] });
    },
  );

  test("another class is refused", async () => {
    expect(await ask(API, TXT, { klass: 3 })).toMatchObject({ rcode: 5, aa: 0 });
  });
});

describe("flags and EDNS", () => {
  test("RD is copied, RA is never set, and AD and Z are cleared", async () => {
    expect((await udp(address, query(REGION, TXT, { flags: 0x01e0 }))).readUInt16BE(2)).toBe(0x8500);
    expect((await udp(address, query(REGION))).readUInt16BE(2)).toBe(0x8400);
  });

  test("DO is copied, and unknown options and flags are dropped", async () => {
    const reply = await udp(
      address,
      query(REGION, TXT, { additionals: [opt({ flags: 0xc001, options: u16(999, 2, 7) })] }),
    );
    expect(reply.subarray(-11)).toEqual(opt({ flags: 0x8000 }));
    expect((await ask(REGION)).additionals).toEqual([]);
  });

  test("a damaged option gets FORMERR, with the question and an OPT", async () => {
    expect(await ask(API, TXT, { additionals: [opt({ options: u16(10, 8) })] })).toMatchObject({
      rcode: 1,
      questions: [{ name: API }],
      additionals: [{ version: 0 }],
    });
  });

  test("version 1 gets BADVERS in version 0", async () => {
    expect(await ask(API, TXT, { additionals: [opt({ version: 1 })] })).toMatchObject({
      rcode: 16,
      answers: [],
      additionals: [{ version: 0 }],
    });
  });

  test.each([1, 2, 4, 5, 15])("opcode %i is not implemented", async (opcode) => {
    expect(await ask(NAME, SOA, { flags: opcode << 11 })).toMatchObject({ rcode: 4, opcode, answers: [] });
    expect(decode(await udp(address, u16(1, opcode << 11, 0, 0, 0, 0)))).toMatchObject({ rcode: 4, opcode });
  });
});

describe("a malformed query", () => {
  const question = Buffer.concat([wireName(API), u16(TXT, 1)]);
  test.each([
    ["no question", u16(0x1234, 0, 0, 0, 0, 0)],
    ["two questions", Buffer.concat([u16(0x1234, 0, 2, 0, 0, 0), question, question])],
    ["a cut question", query(API).subarray(0, -3)],
    ["a pointer loop", u16(0x1234, 0, 1, 0, 0, 0, 0xc00c, TXT, 1)],
    ["two OPT records", query(API, TXT, { additionals: [opt(), opt()] })],
    ["an OPT among the authorities", query(API, TXT, { authorities: [opt()] })],
    ["a name of 256 bytes", query([63, 63, 63, 62].map((length) => "a".repeat(length)))],
    ["bytes after its end", Buffer.concat([query(API), u16(0)])],
  ])("with %s gets FORMERR", async (_, message) => {
    expect(decode(await udp(address, message))).toMatchObject({ id: 0x1234, rcode: 1, answers: [] });
  });

  test("with QR set, or shorter than a header, gets no reply", async () => {
    const ignored = [query(API, TXT, { flags: 0x8000 }), query(API).subarray(0, 11), Buffer.alloc(0)];
    expect(decode(await udp(address, ...ignored, query(API, TXT, { id: 7 }))).id).toBe(7);
  });

  test("never throws, and never draws more than a bounded reply", async () => {
    const key = { name: "k", algorithm: "hmac-sha256", secret: "A".repeat(43) };
    const served = { table: new Table(await compileTable(ZONE)), journal: [], peers: [{ address, key }] };
    const tsigData = Buffer.concat([
      wireName("hmac-sha256"),
      u16(0, 0, 0, 300, 32),
      Buffer.alloc(32),
      u16(1, 0, 0),
    ]);
    const tsig = Buffer.concat([wireName("k"), u16(250, 255, 0, 0, tsigData.length), tsigData]);
    const seeds = [
      query(API, TXT, EDNS),
      query(NAME, NS),
      ixfr(99),
      query(NAME, 252, { additionals: [opt(), tsig] }),
    ];
    const mutated = fc
      .tuple(
        fc.constantFrom(...seeds),
        fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 4 }),
        fc.nat(400),
      )
      .map(([seed, changes, length]) => {
        const bytes = Buffer.from(seed.subarray(0, length));
        for (const [at, value] of changes) bytes[at % bytes.length] = value;
        return bytes;
      });
    const random = fc.uint8Array({ maxLength: 600, size: "max" }).map((bytes) => Buffer.from(bytes));
    const quiet = { transferring() {}, refused() {} };
    fc.assert(
      fc.property(fc.oneof(random, mutated, mutated), fc.constantFrom("udp", "tcp"), (message, transport) => {
        const reply = respond(message, { address: "127.0.0.1", transport }, served, quiet);
        if (message.length < 12 || message[2] & 0x80) return reply === undefined;
        const limit = transport === "udp" ? 1232 : 65_535;
        return reply.length <= limit && reply.readUInt16BE(0) === message.readUInt16BE(0) && reply[2] >= 0x80;
      }),
      { numRuns: fc.readConfigureGlobal().numRuns * 50 },
    );
  });
});

test("every one of many names is found, and no other", async () => {
  const labels = Array.from({ length: 3000 }, (_, index) => `c${index}.capability.r${index % 7}`);
  const table = new Table(
    await compileTable(zoneOf(Object.fromEntries(labels.map((label) => [label, [label]])))),
  );
  const textAt = (label) => {
    const name = wireName(`${label}.${NAME}`);
    const node = table.find(name, 0, name.length);
    return node && table.recordSet(node, TXT).records.subarray(13).toString();
  };
  expect(labels.map(textAt)).toEqual(labels);
  expect(labels.filter((label) => textAt(`x${label}`))).toEqual([]);
});
