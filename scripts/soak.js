import { spawnSync } from "node:child_process";
import { parseArgs } from "node:util";

const options = { rounds: { type: "string", default: "100" }, seed: { type: "string", default: "1" } };
const { rounds, seed } = parseArgs({ options }).values;
const env = { ...process.env, SOAK_ROUNDS: rounds, SEED: seed };
const vitest = ["node_modules/vitest/vitest.mjs", "run", "test/slow/soak.test.ts"];
process.exitCode = spawnSync(process.execPath, vitest, { env, stdio: "inherit" }).status ?? 1;
