import { describe, expect, test } from "vitest";
import { create, never } from "../support/changes.js";
import { providerContract } from "../support/contract.js";
import { commandsFor, openRfc2136, startPrimary, transferred } from "../support/primaries.js";
import { opened, publisher } from "../support/publisher.js";
import { KEY, many, NAME, newPublicKey } from "../support/registry.js";

/** The manual says that this many entries with one P-521 key fit. */
const LIMIT = 70;
const SETTING = expect.stringContaining("workaround-11804");

const start = () => startPrimary("PowerDNS");
const countEntries = async (server) =>
  (await transferred(server)).filter((line) => line.includes(".capability.")).length;

/** Stores a TXT record with this very text, as PowerDNS's API and other programs do. */
const store = (server, name, content) =>
  server.shell(`sqlite3 pdns.sqlite3 <<'END'
    insert into records (domain_id, name, type, content, ttl, auth) values (1, '${name}', 'TXT', '${content}', 300, 1);
END`);

providerContract(async () => {
  const { port } = await start();
  return { provider: openRfc2136(port), another: openRfc2136(port) };
});

describe("at the limit of a transfer", () => {
  test("the stated number of entries fits, more are taken back, and a revocation beside them goes out", async () => {
    const server = await start();
    const cli = commandsFor(server);
    expect(await cli({ london1: many(LIMIT) }, "apply", "--wait")).toMatchObject({ code: 0 });
    expect(await countEntries(server)).toBe(LIMIT);

    const grown = { london1: { ...many(1000), c1: { active: false } } };
    expect(await cli(grown, "apply")).toMatchObject({ code: 1, stdout: SETTING });
    expect([await countEntries(server), await server.jwt("london1/c1")]).toEqual([LIMIT - 1, undefined]);
    expect(await cli({}, "apply", "--force")).toMatchObject({ code: 0 });
    expect(await countEntries(server)).toBe(0);
  });

  test("a signed zone is also left as one that can be transferred", async () => {
    const server = await start();
    await server.shell(
      "pdnsutil secure-zone example.com && pdnsutil rectify-zone example.com && pdns_control purge",
    );
    const london1 = many(250, { publickey: [KEY, newPublicKey()] });
    expect(await commandsFor(server)({ london1 }, "apply")).toMatchObject({ code: 1, stdout: SETTING });
    // The messages of a signed transfer start at other records each time.
    for (let attempt = 0; attempt < 5; attempt++) {
      expect((await transferred(server)).join()).toMatch(/capability\S+\s+IN\s+RRSIG/);
    }
  });

  test("second keys that do not fit are taken back, and leases are still renewed", async () => {
    const server = await start();
    const { publish, attempt, at } = publisher(openRfc2136(server.port));
    const [settings, now] = [{ lease: "24h" }, Date.now()];
    await publish({ london1: many(LIMIT - 5), paris1: { api: {} } }, { settings, now });
    const london1 = many(LIMIT - 5, { publickey: [KEY, newPublicKey()] });
    const later = now + 13 * 3_600_000;
    const { problems } = await attempt({ london1, paris1: { api: {} } }, { settings, now: later });
    expect(problems).toMatchObject([{ message: SETTING }]);
    expect(await at("api.capability.paris1")).toMatchObject([{ exp: later + 24 * 3_600_000 }]);
  });

  test("longer keys that replace others stay, and the run fails", async () => {
    const server = await start();
    const cli = commandsFor(server);
    await cli({ london1: many(LIMIT) }, "apply");
    const longer = { london1: many(LIMIT, { publickey: [newPublicKey(), newPublicKey()] }) };
    expect(await cli(longer, "apply")).toMatchObject({ code: 1, stdout: SETTING });
    expect(opened(await server.jwt("london1/c0")).publickey).not.toBe(KEY);
  });

  test("in a zone that is already too large, revocations go out, and enough of them mend it", async () => {
    const server = await start();
    const cli = commandsFor(server, {}, { safety: { final_revocations: true } });
    await cli({ london1: many(2), paris1: { api: {} } }, "apply");
    for (const id of Object.keys(many(90))) {
      await openRfc2136(server.port).apply(
        [create(`${id}.capability.rome1.${NAME}`, "x".repeat(820))],
        never,
      );
    }
    await expect(transferred(server)).rejects.toThrow();

    const publickey = newPublicKey();
    const file = {
      london1: { c0: { active: false }, c1: { publickey, generation: 1 }, more: {} },
      paris1: { $: { active: false }, api: {} },
    };
    expect(await cli(file, "apply")).toMatchObject({ code: 1, stdout: SETTING });
    for (const id of ["london1/c0", "london1/more", "paris1", "paris1/api"])
      expect(await server.jwt(id)).toBeUndefined();
    expect(opened(await server.jwt("london1/c1"))).toMatchObject({ publickey });
    expect(await server.txt(`c0._revoked.london1.${NAME}`)).toHaveLength(1);
    expect((await server.txt(NAME)).map((text) => opened(text).id)).toEqual(["london1"]);

    const mended = { ...file, rome1: many(90, { active: false }) };
    await cli(mended, "apply");
    expect(await cli(mended, "apply", "--wait")).toMatchObject({ code: 0 });
    expect(await countEntries(server)).toBe(2);
  });
});

describe.each([
  ["one long string", `"v=spf1 ${"ip4:192.0.2.1 ".repeat(20)}-all"`],
  ["a letter outside ASCII", '"café"'],
  ["no quotes", "v=spf1 -all"],
])("a record that is stored with %s", (_, content) => {
  test("stays at the registry's name, while the list of regions follows the file", async () => {
    const server = await start();
    const { publish, at } = publisher(openRfc2136(server.port));
    await publish({ london1: {}, paris1: {} });
    await store(server, NAME, content);
    const foreign = async () => (await transferred(server)).filter((line) => /\sTXT\s+"(?!eyJ)/.test(line));
    const before = await foreign();
    expect(before).toHaveLength(1);
    await publish({ london1: { $: { active: false } }, paris1: {}, rome1: {} });
    expect((await at()).flatMap(({ id }) => id ?? [])).toEqual(["paris1", "rome1"]);
    expect(await foreign()).toEqual(before);
  });

  test("does not stop a revocation at an entry's name", async () => {
    const server = await start();
    const { publish, at } = publisher(openRfc2136(server.port));
    await publish({ london1: { api: {} } });
    await store(server, `api.capability.london1.${NAME}`, content);
    await publish({ london1: { api: { active: false } } });
    expect(await at("api.capability.london1")).toEqual([]);
  });
});
