import { MAX_ENTRIES } from "../src/registry/read-regions.js";
import { runCli } from "../test/support/process.js";
import { distinctKey, finish, folderWith, inIncludedFiles, inOneFile, largeRegions } from "./fixture.js";
import { median, report, timed } from "./report.js";

const ROUNDS = 3;

async function refuse(cwd: string): Promise<void> {
  const { code, stderr } = await runCli(["validate"], { cwd });
  if (code !== 1 || !stderr.includes(String(MAX_ENTRIES))) {
    throw new Error(`validate exited with ${code}: ${stderr}`);
  }
}

try {
  // A refusal reads no key, so one will do for all.
  const key = distinctKey();
  const regions = largeRegions(MAX_ENTRIES + 1, () => key);
  for (const [name, write] of Object.entries({
    "one big file": inOneFile,
    "included files": inIncludedFiles,
  })) {
    const folder = folderWith(write(regions));
    const times: number[] = [];
    while (times.length < ROUNDS) times.push(await timed(() => refuse(folder)));
    report(`refusing over ${MAX_ENTRIES} entries, ${name}`, median(times), "ms", { most: 2000 });
  }
} finally {
  await finish();
}
