import { createPrivateKey } from "node:crypto";
import { CompactSign } from "jose";
import { onAllCores } from "../src/reconcile/parallel.js";
import { SIGNER } from "../test/support/registry.js";
import { launchServe, peakMemoryMb } from "./daemon.js";
import { finish, folderWith, inOneFile, largeRegions } from "./fixture.js";
import { compare, entryCount, report, timed } from "./report.js";

const ENTRIES = entryCount(10_000);

async function bareSigningRate(): Promise<number> {
  const key = createPrivateKey(SIGNER.privateKey);
  const payloads = Array<Buffer>(Math.min(ENTRIES, 5000)).fill(Buffer.alloc(450, "x"));
  const sign = (payload: Buffer) => new CompactSign(payload).setProtectedHeader({ alg: "ES512" }).sign(key);
  return (1000 * payloads.length) / (await timed(() => onAllCores(payloads, sign)));
}

try {
  const folder = folderWith(inOneFile(largeRegions(ENTRIES)));
  const bareBefore = await bareSigningRate();
  const first = await launchServe(folder);
  const bare = (bareBefore + (await bareSigningRate())) / 2;
  const rateOver = (ms: number): number => (1000 * first.firstPass.signed) / ms;
  report("first start", first.startMs / 1000, "s");
  compare("first start", rateOver(first.startMs), "bare jose", bare, "signatures/s", { least: 0.85 });
  compare("its pass alone", rateOver(first.firstPass.ms), "bare jose", bare, "signatures/s");
  report("peak resident memory", peakMemoryMb(first), "MB", ENTRIES <= 10_000 ? { most: 250 } : undefined);
  await first.stop();

  const { startMs, firstPass } = await launchServe(folder);
  report("restart with state", startMs / 1000, "s");
  report("signatures made or checked in it", firstPass.signed + firstPass.verified, "", { most: 0 });
} finally {
  await finish();
}
