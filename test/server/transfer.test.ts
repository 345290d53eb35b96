import { createSocket } from "node:dgram";
import { once } from "node:events";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { Malformed } from "../../src/dns/codes.js";
import { parseMessage } from "../../src/dns/message.js";
import { isLater } from "../../src/dns/serial.js";
import { readTsig, TsigSession } from "../../src/dns/tsig.js";
import { parseTsigKey } from "../../src/dns/tsig-key.js";
import { extendJournal } from "../../src/server/journal.js";
import { Notifier } from "../../src/server/notify.js";
import { nextSerial } from "../../src/server/serial.js";
import {
  decode,
  framed,
  ixfr,
  memoryLog,
  openTcp,
  query,
  readAll,
  startServer,
  tcp,
  udp,
  zoneOf,
} from "../support/dns.js";
import { NAME } from "../support/registry.js";

const SECRET = Buffer.alloc(32, 7).toString("base64");
const KEY = { algorithm: "hmac-sha256", name: "xfr", secret: SECRET };
const AXFR = query(NAME, 252);
const peer = (key = undefined, host = "127.0.0.1") => ({ address: { host, port: 53 }, key });
const outline = (messages) =>
  messages.flatMap((each) => decode(each).answers).map((each) => each.serial ?? each.data?.[0] ?? each.type);
const delta = (from, removed, added) => {
  const records = (texts) => texts.map((text) => ({ name: `a.${NAME}`, ttl: 60, text }));
  return { from, to: from + 1, removed: records(removed), added: records(added) };
};

describe("who may transfer", () => {
  test.each([
    ["nobody, by default", [], AXFR],
    ["not another address", [peer(undefined, "127.0.0.2")], AXFR],
    ["not without the key", [peer(KEY)], AXFR],
    [
      "not with the key of another secondary",
      [peer({ ...KEY, name: "own" }), peer(KEY, "127.0.0.2")],
      new TsigSession(KEY).sign(AXFR),
    ],
    ["nor by IXFR", [], ixfr(99)],
  ])("%s", async (_, peers, request) => {
    const { address, log } = await startServer(zoneOf({ a: ["one"] }), { peers });
    expect((await tcp(address, request)).map(decode)).toMatchObject([{ rcode: 5, answers: [] }]);
    expect(log.lines).toEqual([expect.stringMatching(/^warn: refused a request from 127.0.0.1/)]);
  });

  test.each([
    ["an unknown key", { ...KEY, name: "other" }, 0, 17, 0],
    ["another algorithm", { ...KEY, algorithm: "hmac-sha512" }, 0, 17, 0],
    ["a wrong secret", { ...KEY, secret: "A".repeat(43) }, 0, 16, 0],
    ["an old timestamp", KEY, -310_000, 18, 32],
    ["a future timestamp", KEY, 400_000, 18, 32],
  ])("%s gets NOTAUTH, signed only if the MAC was good", async (_, key, skew, error, macLength) => {
    const { address, log } = await startServer(zoneOf({ a: ["one"] }), { peers: [peer(KEY)] });
    const replies = await tcp(address, new TsigSession(key, () => Date.now() + skew).sign(AXFR));
    expect(replies.map(decode)).toMatchObject([{ rcode: 9, answers: [] }]);
    expect(readTsig(parseMessage(replies[0]))).toMatchObject({ error, mac: { length: macLength } });
    expect(log.lines.join()).not.toContain(SECRET);
  });

  test("no change to a signed request, but to its id or a name's case, leaves it valid", () => {
    const signed = new TsigSession(KEY).sign(AXFR);
    fc.assert(
      fc.property(
        fc.integer({ min: 2, max: signed.length - 1 }),
        fc.integer({ min: 1, max: 255 }),
        (at, flip) => {
          const bytes = Buffer.from(signed);
          bytes[at] ^= flip;
          fc.pre(at < AXFR.length || flip !== 0x20);
          try {
            const message = parseMessage(bytes);
            const tsig = readTsig(message);
            return !tsig || new TsigSession(KEY).check(message, tsig) !== undefined;
          } catch (error) {
            return error instanceof Malformed;
          }
        },
      ),
      { numRuns: fc.readConfigureGlobal().numRuns * 10 },
    );
  });
});

describe("what is transferred", () => {
  async function threeVersions() {
    const server = await startServer(zoneOf({ a: ["one"] }, 100), { peers: [peer()] });
    await server.publish(zoneOf({ a: ["two"] }, 101), delta(100, ["one"], ["two"]));
    await server.publish(zoneOf({}, 102), delta(101, ["two"], []));
    return server;
  }
  const WHOLE = [102, 2, 2, 1, 28, 102];

  test.each([
    [
      "the differences, as RFC 1995 §7 lays them out",
      ixfr(100),
      [102, 100, "one", 101, "two", 101, "two", 102, 102],
    ],
    ["the last difference", ixfr(101), [102, 101, "two", 102, 102]],
    ["the SOA to one that is up to date", ixfr(102), [102]],
    ["the SOA to one that is ahead", ixfr(500), [102]],
    ["the whole zone to one that the journal does not reach", ixfr(99), WHOLE],
    ["the whole zone on AXFR", AXFR, WHOLE],
  ])("%s", async (_, request, expected) => {
    expect(outline(await tcp((await threeVersions()).address, request))).toEqual(expected);
  });

  test("over UDP, only the SOA", async () => {
    const { address } = await threeVersions();
    expect(outline([await udp(address, ixfr(100))])).toEqual([102]);
    expect(decode(await udp(address, AXFR))).toMatchObject({ rcode: 4, answers: [] });
  });

  test("nothing of a name that is not the zone's", async () => {
    expect((await tcp((await threeVersions()).address, query(`a.${NAME}`, 252))).map(decode)).toMatchObject([
      { rcode: 9 },
    ]);
  });

  test("one version to a slow secondary, while queries see the next", async () => {
    const texts = (letter) =>
      Object.fromEntries(Array.from({ length: 4000 }, (_, index) => [`c${index}`, [letter.repeat(4000)]]));
    const { address, publish } = await startServer(zoneOf(texts("o"), 100), { peers: [peer()] });
    const socket = (await openTcp(address)).end(framed(AXFR));
    await once(socket, "readable");
    await publish(zoneOf(texts("n"), 101));
    expect(decode((await tcp(address, query(`c1.${NAME}`)))[0]).texts[0]).toMatch(/^n+$/);
    const messages = await readAll(socket);
    expect(messages.reduce((sum, message) => sum + message.readUInt16BE(6), 0)).toBe(4006);
    expect(messages.filter((message) => message.includes("nnnn"))).toEqual([]);
    expect(outline(messages.slice(-1)).at(-1)).toBe(100);
  });

  test("the journal forgets its oldest versions", () => {
    let journal = [];
    for (let serial = 0; serial < 300; serial++) journal = extendJournal(journal, delta(serial, [], ["x"]));
    expect(journal.map(({ from }) => from)).toEqual(Array.from({ length: 256 }, (_, index) => 44 + index));
    expect(extendJournal(journal, delta(300, [], Array(9999).fill("x"))).map(({ from }) => from)).toEqual([
      299, 300,
    ]);
    expect(extendJournal(journal, undefined)).toEqual([]);
  });
});

test("NOTIFY is repeated until it is acknowledged", async () => {
  const secondary = createSocket("udp4").bind(0, "127.0.0.1");
  await once(secondary, "listening");
  const notifier = new Notifier([{ host: "127.0.0.5", port: 53 }], memoryLog());
  onTestFinished(() => {
    notifier.close();
    secondary.close();
  });
  notifier.notify(zoneOf({}, 123), [
    { address: { host: "127.0.0.1", port: secondary.address().port }, key: undefined },
  ]);
  for (let unanswered = 0; unanswered < 2; unanswered++) {
    const [message, from] = await once(secondary, "message");
    expect(from.address).toBe("127.0.0.5");
    expect(decode(message)).toMatchObject({
      opcode: 4,
      aa: 1,
      questions: [{ name: NAME, type: 6 }],
      answers: [{ serial: 123 }],
    });
  }
});

test("the serial is the time or one more than the last, around the circle of RFC 1982", () => {
  expect(nextSerial(undefined, 1_798_000_000_500)).toBe(1_798_000_000);
  expect(nextSerial(1_797_000_000, 1_798_000_000_000)).toBe(1_798_000_000);
  expect(nextSerial(1_798_000_000, 1_798_000_000_000)).toBe(1_798_000_001);
  expect(nextSerial(2 ** 32 - 1, (2 ** 32 - 5) * 1000)).toBe(0);
  expect([isLater(0, 2 ** 32 - 1), isLater(2 ** 32 - 1, 0), isLater(5, 5)]).toEqual([true, false, false]);
});

test("a TSIG setting is read as dig takes it, and a wrong one is never shown", () => {
  expect(parseTsigKey(` "HMAC-SHA256:XFR.:${SECRET}"\r\n`, "V")).toEqual(KEY);
  const plain = `hmac-sha256:xfr:${SECRET}`;
  const wrapped = `${plain.slice(0, 40)}\n${plain.slice(40)}`;
  for (const text of [`${plain}\n`, `\ufeff${plain}\r\n`, `${plain}\u00a0`, wrapped, `'${wrapped}\n'\n`]) {
    expect(parseTsigKey(text, "V")).toEqual(KEY);
  }
  for (const text of [
    undefined,
    SECRET,
    `xfr:${SECRET}`,
    `hmac-md5:xfr:${SECRET}`,
    `hmac-sha256:${SECRET}:xfr`,
    "hmac-sha256:xfr:BwcH",
  ]) {
    expect(() => parseTsigKey(text, "V")).toThrow(/^V (?!.*BwcH)/);
  }
});
