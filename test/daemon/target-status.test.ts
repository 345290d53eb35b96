import { expect, test } from "vitest";
import { TargetReporter } from "../../src/daemon/target-status.js";
import { fingerprint } from "../../src/records/keys.js";
import { memoryProvider } from "../support/memory-provider.js";
import { publisher } from "../support/publisher.js";
import { KEY, many, newPublicKey, newSigningKey, registryOf, SIGNER } from "../support/registry.js";

const sections = { safety: { final_revocations: true } };

test("the log says who got in, however many entries were only signed again", async () => {
  const [next, billing] = [newSigningKey(), newPublicKey()];
  const zone = publisher(memoryProvider());
  const gone = { active: false, publickey: billing };
  await zone.publish({ prod: many(25), staff: { gone } }, { sections, now: Date.parse("2020-01-01") });

  const regions = {
    prod: many(25),
    staff: { gone: { publickey: billing, generation: 1 }, k7f3q9: { owner: "video", exp: "2057-01-01" } },
  };
  const outcome = await zone.attempt(regions, { sections, keys: [next.key, SIGNER.key] });
  const lines = [];
  const write = (fields, message) => lines.push({ ...fields, message });
  const reporter = new TargetReporter("aws", { debug: write, info: write, warn: write, error: write });
  reporter.passEnded(outcome, registryOf(regions), { signed: 0, verified: 0, ms: 0 }, Date.now());

  expect(lines.map(({ message }) => message)).toEqual([
    expect.stringContaining(
      `changes from ${fingerprint(SIGNER.publicKey)} to ${fingerprint(next.publicKey)}`,
    ),
    expect.stringContaining("+ staff/gone (comes back after its revocation at 2020-01-01T00:00:00Z)"),
    `aws: + staff/k7f3q9 (new): key ${fingerprint(KEY)}, expires 2057-01-01T00:00:00Z, in registry.yaml, owner "video"`,
    expect.stringMatching(
      /^aws: staff\/k7f3q9: key \w+ is also the key of the active prod\/c0, .* and 20 more$/,
    ),
    "aws: 2 added, 27 changed, 0 withdrawn",
  ]);
  expect(lines[2]).toMatchObject({
    entry: "staff/k7f3q9",
    reason: "new",
    keys: [fingerprint(KEY)],
    owner: "video",
  });
});
