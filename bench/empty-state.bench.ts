import { join } from "node:path";
import { hasFailed } from "../src/reconcile/outcome.js";
import { reconcile } from "../src/reconcile/reconcile.js";
import { VerifiedRecordCache } from "../src/reconcile/verified-cache.js";
import { loadRegistry } from "../src/registry/load.js";
import { CachingSigner } from "../src/signing/caching-signer.js";
import { fileSigner } from "../src/signing/signer.js";
import { never } from "../test/support/changes.js";
import { openRoute53 } from "../test/support/hosted.js";
import { runCli, startCli } from "../test/support/process.js";
import { SIGNER } from "../test/support/registry.js";
import { FakeRoute53 } from "../test/support/route53/fake.js";
import { until } from "../test/support/wait.js";
import {
  cleanUp,
  finish,
  folderWith,
  inOneFile,
  largeRegions,
  nameAt,
  prepareRevocation,
} from "./fixture.js";
import { compare, entryCount, median, timed } from "./report.js";

const ENTRIES = entryCount(9000);
const ROUNDS = 5;
/** The list of 50 regions would not fit in one record set at Route 53. */
const SECTIONS = "  apex: false\ntargets:\n  aws: { provider: route53, zone: example.com }\n";

const fake = await new FakeRoute53({ quota: 1_000_000, rateLimits: false }).start();
cleanUp(() => fake.stop());
const cwd = folderWith(inOneFile(largeRegions(ENTRIES), SECTIONS));
const file = join(cwd, "registry.yaml");

/** `apply` would take minutes, because it keeps to Route 53's rate of changes. */
async function publishUnpaced(): Promise<void> {
  const target = { name: "aws", provider: openRoute53(fake), cache: new VerifiedRecordCache("aws") };
  const { registry } = loadRegistry(file);
  const signer = new CachingSigner(fileSigner(SIGNER.key));
  const outcome = await reconcile(target, {
    registry,
    keys: [SIGNER.key],
    signer,
    now: Date.now(),
    signal: never,
  });
  if (hasFailed(outcome)) throw new Error(outcome.error ?? outcome.problems[0]?.message);
}

async function plan(): Promise<void> {
  const { code, stderr } = await runCli(["plan"], { cwd, env: fake.env });
  if (code !== 0) throw new Error(`plan exited with ${code}: ${stderr}`);
}

/** From the launch of `apply` until the target has lost the entry. The rest of the run is not waited for. */
async function timedWithdrawal(index: number): Promise<number> {
  const isGone = (): boolean => fake.values(nameAt(index)).length === 0;
  if (isGone()) throw new Error(`${nameAt(index)} is not published`);
  await (await prepareRevocation(file, index))();
  const apply = startCli(["apply", "--state", `empty-${index}`], { cwd, env: fake.env });
  const ms = await timed(() => until(() => isGone() || apply.child.exitCode !== null, 10));
  await apply.stop();
  if (!isGone()) throw new Error(`apply withdrew nothing: ${apply.stderr}`);
  return ms;
}

try {
  await publishUnpaced();
  // This first plan checks every signature, and so fills the state folder.
  await plan();
  const times: Record<"plan" | "withdrawal", number[]> = { plan: [], withdrawal: [] };
  for (let round = 0; round < ROUNDS; round++) {
    times.plan.push(await timed(plan));
    times.withdrawal.push(await timedWithdrawal(round));
  }
  const work = "a withdrawal with an empty state folder";
  compare(work, median(times.withdrawal), "plan with the folder", median(times.plan), "ms", { most: 1.5 });
} finally {
  await finish();
}
