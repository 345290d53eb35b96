import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { isLater } from "../../src/dns/serial.js";
import { answer } from "../../src/server/answer.js";
import { BuiltIn } from "../../src/server/built-in.js";
import { extendJournal } from "../../src/server/journal.js";
import { parseQuery } from "../../src/server/query.js";
import { Table } from "../../src/server/table.js";
import { chooseTransfer, transferMessages } from "../../src/server/transfer.js";
import { compileTable, decode, query, zoneOf } from "../support/dns.js";
import { NAME } from "../support/registry.js";

const NOW = 1_798_000_000_000;
const [A, NS, SOA, TXT, ANY] = [1, 2, 6, 16, 255];
const fullName = (label) => (label ? `${label}.${NAME}` : NAME);
const ask = (table, label, type = TXT) => answer(parseQuery(query(fullName(label), type)), table, 65_535);
const savedZone = (texts, mayBeBehind = false) => ({ ...zoneOf(texts), mayBeBehind });

/** The provider, with a table and a journal in place of the answering thread. */
function builtIn(saved, { save = async () => {}, now = NOW } = {}) {
  const server = { table: undefined, journal: [], updates: [], saves: [] };
  const provider = new BuiltIn(zoneOf({}).settings, saved, {
    clock: () => now,
    store: {
      save: (head, changes) => {
        const isNew = head.serial !== saved?.serial || changes.size > 0;
        if (isNew) server.saves.push({ serial: head.serial, names: [...changes.keys()] });
        return save();
      },
    },
    publish: async (update) => {
      const serial = server.table?.serial;
      if (update.patch) server.table.applyPatch(update.patch);
      else server.table = new Table(update.table);
      if (serial !== server.table.serial) server.journal = extendJournal(server.journal, update.delta);
      server.updates.push(update.patch ? "patch" : "table");
    },
  });
  async function set(texts) {
    const { sets } = await provider.read();
    const changes = [...zoneOf(texts).sets].map(([name, after]) => ({
      name,
      before: sets.get(name) ?? [],
      after,
      ttl: 60,
    }));
    await provider.apply(changes);
  }
  return Object.assign(server, { provider, set, texts: (label) => decode(ask(server.table, label)).texts });
}

async function serving(texts, options = {}) {
  const server = builtIn(savedZone(texts), options);
  await server.provider.finish();
  return server;
}

describe("starting", () => {
  test("a first zone is neither served nor saved before the pass ends", async () => {
    const server = builtIn(undefined);
    await server.set({ a: ["one"] });
    await server.set({ b: ["two"] });
    expect([server.updates, server.saves, server.provider.hasZone]).toEqual([[], [], false]);
    await server.provider.finish();
    expect([server.texts("a"), server.texts("b"), server.saves.length]).toEqual([["one"], ["two"], 1]);
  });

  test("a saved zone is served only after the withdrawals, and with the replaced keys", async () => {
    const server = builtIn(savedZone({ a: ["revoked"], b: ["revoked"], c: ["old key"] }));
    await server.set({ a: [], "a._revoked": ["marker"] });
    await server.set({ b: [] });
    expect(server.updates).toEqual([]);
    await server.set({ c: ["new key"] });
    expect(["a", "b", "c"].map(server.texts)).toEqual([[], [], ["new key"]]);
    expect(server.saves[0].names).toHaveLength(4);
  });

  test("an unchanged zone keeps its serial, and gives the store nothing new", async () => {
    const server = await serving({ a: ["one"] });
    await server.provider.finish();
    expect([server.table.serial, server.updates, server.saves]).toEqual([100, ["table"], []]);
  });

  test.each([
    ["follows the clock", 100],
    ["is far ahead of the clock", NOW / 1000 + 100_000],
  ])("after a crash that lost its saves, a serial that %s still rises", async (_, serial) => {
    const saved = { ...savedZone({}), serial };
    const crashed = builtIn(saved);
    for (let edit = 0; edit < 10; edit++) await crashed.set({ a: [`${edit}`] });
    const restarted = builtIn({ ...saved, mayBeBehind: true });
    await restarted.provider.finish();
    expect(isLater(restarted.table.serial, crashed.table.serial)).toBe(true);
  });
});

describe("serving", () => {
  test("a withdrawal is a patch, and is answered while the disk hangs", async () => {
    const server = await serving({ a: ["one"], b: ["two"] }, { save: () => new Promise(() => {}) });
    const applied = server.set({ a: [] });
    await new Promise(setImmediate);
    expect([server.texts("a"), server.updates]).toEqual([[], ["table", "patch"]]);
    await applied;
    expect(server.saves).toEqual([{ serial: NOW / 1000, names: [fullName("a")] }]);
  });

  test("a listing stays as it was until the next read", async () => {
    const { provider } = await serving({ a: ["one"] });
    const { sets } = await provider.read();
    await provider.apply([{ name: fullName("a"), before: sets.get(fullName("a")), after: [], ttl: 60 }]);
    expect(sets.size).toBe(1);
    expect((await provider.read()).sets.size).toBe(0);
  });

  test("new settings, a new secondary and a secondary's higher serial each take effect at the end of a pass", async () => {
    const server = await serving({ a: ["one"] });
    const { provider } = server;
    const { settings } = zoneOf({});
    provider.configure(settings, [{ address: { host: "127.0.0.1", port: 53 } }]);
    await provider.finish();
    expect([server.table.serial, server.updates.length]).toEqual([100, 2]);
    provider.configure({ ...settings, ttl: 5 }, []);
    await provider.finish();
    expect(decode(ask(server.table, "", SOA)).answers).toMatchObject([{ ttl: 5, serial: NOW / 1000 }]);
    expect([provider.noteSecondarySerial(5), provider.noteSecondarySerial(NOW / 1000 + 50)]).toEqual([
      false,
      true,
    ]);
    await provider.finish();
    expect([server.table.serial, server.texts("a")]).toEqual([NOW / 1000 + 51, ["one"]]);
  });

  test("a table that runs out of bytes or of slots is compiled again, and loses nothing", async () => {
    const server = await serving({});
    const labels = Array.from({ length: 6000 }, (_, index) => `c${index}.r${index % 50}`);
    const setAll = (some, texts) => server.set(Object.fromEntries(some.map((label) => [label, texts])));
    for (let start = 0; start < labels.length; start += 1000) {
      await setAll(labels.slice(start, start + 1000), ["x"]);
    }
    const compilations = () => server.updates.filter((update) => update === "table").length;
    const beforeLargeSets = compilations();
    for (let round = 0; round < 30; round++) await server.set({ "": [`${round}`.repeat(30_000)] });
    expect([beforeLargeSets > 1, compilations() > beforeLargeSets]).toEqual([true, true]);

    // Removing from a crowded index must leave every other name within reach.
    const isKept = (_, index) => index % 3 === 0;
    await setAll(
      labels.filter((label, index) => !isKept(label, index)),
      [],
    );
    expect(server.updates.at(-1)).toBe("patch");
    expect(labels.filter((label) => ask(server.table, label).readUInt16BE(6) === 1)).toEqual(
      labels.filter(isKept),
    );
  });
});

describe("after any changes", () => {
  const LABELS = ["", "ns2", "x.ns2", "*"].concat(
    ["r", "s"].flatMap((region) =>
      [
        "",
        "*.",
        "_region.",
        "_revoked.",
        "a._revoked.",
        "b._revoked.",
        "capability.",
        "*.capability.",
        "a.capability.",
      ].map((prefix) => prefix + region),
    ),
  );
  const texts = fc.oneof(fc.constant([]), fc.subarray(["one", "two", "long".repeat(70)]));
  const batch = fc.dictionary(fc.constantFrom(...LABELS), texts, { minKeys: 1, maxKeys: 5 });
  const history = fc.tuple(batch, fc.array(batch, { minLength: 1, maxLength: 8 }));
  const runs = { numRuns: Math.ceil(fc.readConfigureGlobal().numRuns / 4) };
  const withoutEmpty = (sets) =>
    Object.fromEntries(Object.entries(sets).filter(([, values]) => values.length > 0));
  const received = (transfer) =>
    [...transferMessages(parseQuery(query(NAME, 252)), transfer, undefined)].flatMap(
      (each) => decode(each).answers,
    );
  const lineOf = ({ name, data }) => `${name} ${data.join("")}`;
  const linesOf = (sets) =>
    Object.entries(sets)
      .flatMap(([label, values]) => values.map((text) => `${fullName(label)} ${text}`))
      .sort();

  test("the patched table answers as a fresh one does, and a name exists if it or one below it has records", () =>
    fc.assert(
      fc.asyncProperty(history, async ([first, batches]) => {
        let model = withoutEmpty(first);
        const server = await serving(model);
        for (const changes of batches) {
          await server.set(changes);
          model = withoutEmpty({ ...model, ...changes });
        }
        expect(server.updates).toEqual(["table", ...batches.map(() => "patch")]);
        const fresh = new Table(await compileTable(zoneOf(model, server.provider.serial)));
        const labels = [...LABELS, "nobody.capability.r", "nobody"];
        const answers = (table) =>
          labels.flatMap((label) =>
            [A, NS, SOA, TXT, ANY].map((type) => ask(table, label, type).toString("hex")),
          );
        expect(answers(server.table)).toEqual(answers(fresh));
        const owners = [...Object.keys(model), "ns2"];
        expect(labels.filter((label) => (ask(server.table, label)[3] & 0xf) === 0)).toEqual(
          labels.filter((label) => label === "" || owners.some((owner) => `.${owner}`.endsWith(`.${label}`))),
        );
      }),
      runs,
    ));

  test("an AXFR is the version at which it began, and an IXFR leads from that version to the latest", () =>
    fc.assert(
      fc.asyncProperty(history, async ([first, batches]) => {
        let model = withoutEmpty(first);
        const server = await serving(model);
        const begun = [];
        for (const changes of batches) {
          begun.push({
            model,
            serial: server.table.serial,
            axfr: chooseTransfer(server.table, server.journal, undefined),
          });
          await server.set(changes);
          model = withoutEmpty({ ...model, ...changes });
        }
        for (const { serial, axfr, model: then } of begun) {
          const records = received(axfr);
          expect(records.filter(({ type }) => type !== TXT).map((each) => each.serial ?? 0)).toEqual([
            serial,
            0,
            0,
            0,
            0,
            serial,
          ]);
          const lines = new Set(records.filter(({ type }) => type === TXT).map(lineOf));
          expect(
            records
              .filter(({ type }) => type === TXT)
              .map(lineOf)
              .sort(),
          ).toEqual(linesOf(then));

          const ixfr = chooseTransfer(server.table, server.journal, serial);
          let isAdding = true;
          for (const record of received(ixfr).slice(1, -1)) {
            if (record.type === SOA) isAdding = !isAdding;
            else if (isAdding) lines.add(lineOf(record));
            else expect(lines.delete(lineOf(record))).toBe(true);
          }
          expect([ixfr.kind, [...lines].sort()]).toEqual(["IXFR", linesOf(model)]);
        }
      }),
      runs,
    ));
});
