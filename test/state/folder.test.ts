import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { DamagedFile, encodeFile, encodeTransaction, parseFile } from "../../src/state/file-format.js";
import { StateFolder } from "../../src/state/folder.js";
import { memoryLog } from "../support/dns.js";
import { scratch } from "../support/scratch.js";

const parse = (bytes) => parseFile([bytes.toString()]);
const notNeeded = () => expect.unreachable("the file was rewritten");

function newFolder(path = scratch()) {
  const log = memoryLog();
  const file = join(path, "rows.jsonl");
  return { log, file, folder: new StateFolder(path, log), reopen: () => new StateFolder(path, log) };
}

describe("a file's bytes", () => {
  const transactions = [["first", { é: "\n\u2028" }], [["日本", 2], "x"], [3]];
  const parts = transactions.map((rows, index) =>
    Buffer.concat([...(index === 0 ? encodeFile(rows) : encodeTransaction(rows))]),
  );
  const whole = Buffer.concat(parts);
  const ends = parts.map((_, index) => Buffer.concat(parts.slice(0, index + 1)).length);

  test("cut at any byte, they give whole transactions only, and say whether one was torn", async () => {
    for (let length = 0; length <= whole.length; length++) {
      const complete = ends.filter((end) => end <= length).length;
      const parsed = parse(whole.subarray(0, length));
      if (complete === 0) await expect(parsed).rejects.toThrow(DamagedFile);
      else {
        expect(await parsed).toMatchObject({
          rows: transactions.slice(0, complete).flat(),
          isTorn: !ends.includes(length),
        });
      }
    }
  });

  test("with any byte zeroed, as a power cut can leave them, they never pass for whole", async () => {
    for (let at = 0; at < whole.length; at++) {
      const parsed = await parse(Buffer.from(whole).fill(0, at, at + 1)).catch((error) => error);
      if (parsed instanceof DamagedFile) continue;
      const complete = ends.filter((end) => end <= at).length;
      expect(parsed).toMatchObject({ rows: transactions.slice(0, complete).flat(), isTorn: true });
    }
  });
});

describe("appending", () => {
  test("adds to the end of the file, also after a restart", async () => {
    const { folder, file, reopen } = newFolder();
    await folder.append("rows", ["b"], () => ["a", "b"]);
    const start = readFileSync(file, "utf8");
    await folder.append("rows", ["c"], notNeeded);
    const restarted = reopen();
    await restarted.read("rows");
    await restarted.append("rows", ["d"], notNeeded);
    expect(readFileSync(file, "utf8").slice(0, start.length)).toBe(start);
    expect(await reopen().readFile("rows")).toEqual({
      version: 2,
      rows: ["a", "b", "c", "d"],
      isTorn: false,
    });
  });

  test.each([
    [
      "was torn",
      ({ file, folder }) => {
        writeFileSync(file, '"to', { flag: "a" });
        return folder.read("rows");
      },
    ],
    ["was deleted", ({ file }) => rmSync(file)],
    ["was deleted with its folder", ({ folder }) => rmSync(folder.path, { recursive: true })],
    ["was replaced by another process", ({ reopen }) => reopen().write("rows", ["z"])],
  ])("rewrites a file that %s", async (_, interfere) => {
    const made = newFolder();
    await made.folder.write("rows", ["a"]);
    await interfere(made);
    await made.folder.append("rows", ["b"], () => ["a", "b"]);
    expect(await made.reopen().readFile("rows")).toMatchObject({ rows: ["a", "b"], isTorn: false });
  });

  test("compacts a file that has grown", async () => {
    const { folder, file } = newFolder();
    const row = (round) => `${round}`.padEnd(20_000);
    for (let round = 0; round < 20; round++) await folder.append("rows", [row(round)], () => [row(round)]);
    expect(statSync(file).size).toBeLessThan(100_000);
    expect((await folder.read("rows")).at(-1)).toBe(row(19));
  });

  test("does not fail when only the compaction does", async () => {
    const { folder } = newFolder();
    await folder.write("rows", []);
    await folder.append("rows", ["x".repeat(70_000)], function* () {
      yield "half";
      throw new Error("no room for a second copy");
    });
    await folder.append("rows", ["y"], notNeeded);
    expect(await folder.read("rows")).toEqual(["x".repeat(70_000), "y"]);
  });
});

test("a folder tells whether it can be written, and leaves nothing behind", async () => {
  const path = join(scratch({ state: "" }), "state");
  const { folder } = newFolder(path);
  expect(await folder.isWritable()).toBe(false);
  await expect(folder.append("rows", [], () => [])).rejects.toThrow(/^cannot write .*rows.jsonl: /);
  rmSync(path);
  mkdirSync(path);
  expect([await folder.isWritable(), readdirSync(path)]).toEqual([true, []]);
});
