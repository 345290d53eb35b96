import { join } from "node:path";
import { addCapability, listEntries } from "../src/index.js";
import { run } from "../test/support/process.js";
import { distinctKey, finish, folderWith, inIncludedFiles, largeRegions } from "./fixture.js";
import { compare, entryCount, median, report, timed } from "./report.js";

const ENTRIES = entryCount(50_000);
const LOADS = 3;
const CALLS_IN_TURN = 9;
const CALLS_AT_ONCE = 50;

async function timedFullLoad(file: string): Promise<number> {
  const { code, stdout, stderr } = await run(process.execPath, ["bench/baselines.js", "load", file]);
  if (code !== 0) throw new Error(stderr);
  return Number(stdout);
}

try {
  const file = join(folderWith(inIncludedFiles(largeRegions(ENTRIES))), "registry.yaml");
  const add = (name: string) => addCapability(file, `r7/${name}`, { publickey: distinctKey(), exp: "8h" });
  const loads: number[] = [];
  while (loads.length < LOADS) loads.push(await timedFullLoad(file));

  compare("addCapability, first call", await timed(() => add("first")), "a full load", median(loads), "ms");
  const calls: number[] = [];
  while (calls.length < CALLS_IN_TURN) calls.push(await timed(() => add(`in-turn-${calls.length}`)));
  compare("addCapability, later calls", median(calls), "a full load", median(loads), "ms", { most: 0.1 });

  const names = Array.from({ length: CALLS_AT_ONCE }, (_, index) => `at-once-${index}`);
  report(`${CALLS_AT_ONCE} calls at once`, await timed(() => Promise.all(names.map(add))), "ms");
  const listed = new Set((await listEntries(file)).map(({ id }) => id));
  report("entries lost among them", names.filter((name) => !listed.has(`r7/${name}`)).length, "", {
    most: 0,
  });
} finally {
  await finish();
}
