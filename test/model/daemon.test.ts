import fc from "fast-check";
import { test } from "vitest";
import { CAPABILITIES, CUT_SHORT, EDITED, EDITS, READABLE_FAULTS, UNREADABLE_FAULTS } from "./file.js";
import { useSimulator } from "./simulation.js";
import { OUTAGES } from "./targets.js";

// Random lives of the real daemon, on a fake clock. rule.ts says what must hold after every step.
// For a longer search: SEED=7 RUNS=500 npx vitest run test/model
// A counterexample can be pasted into scenarios.test.ts as it is printed.

const RUNS = Number(process.env.RUNS ?? 40);

const actions = (subjects, values) =>
  fc.tuple(fc.constantFrom(...subjects), fc.constantFrom(...values)).map((parts) => parts.join(": "));
const weighted = (...pairs) => fc.oneof(...pairs.map(([weight, arbitrary]) => ({ weight, arbitrary })));

// Most faults show only when several things happen to one entry, so r1/a is chosen most often.
const ACTION = weighted(
  [
    10,
    actions(
      ["revoke", "restore", "replace key", ...Object.keys(EDITS)],
      [...Array(4).fill("r1/a"), ...EDITED],
    ),
  ],
  [3, actions(["file"], [...UNREADABLE_FAULTS, ...READABLE_FAULTS, CUT_SHORT])],
  [2, actions(["file"], ["valid"])],
  [4, actions(["daemon"], ["stop", "crash"])],
  [2, actions(["signing key"], ["present", "present", "missing", "wrong"])],
  [4, actions(["aws", "cf"], ["up", "up", "up", "down", ...OUTAGES])],
  [1, actions(["aws rejects"], ["nothing", ...CAPABILITIES])],
  [2, actions(["disk"], ["working", "working", "read-only", "full"])],
  [1, actions(["clock"], ["+2 min", "+45 min", "+120 min", "-30 min"])],
  [1, actions(["wait"], ["1 min", "2 min"])],
);
const STEP = fc.array(ACTION, { minLength: 1, maxLength: 3 });

/** Things that go together in real life, and that independent choices would seldom put together. */
const EPISODE = fc.constantFrom(
  [["revoke: r1/a"], ["delete lines: r1/a"]],
  [["restore: r1/a"], ["aws: down", "cf: down"]],
  [["aws: down", "wait: 2 min"], ["revoke: r1/a"], ["aws: up"]],
  [["file: syntax error"], ["daemon: stop"], ["aws: up", "cf: up"]],
  [
    [
      "file: valid",
      "signing key: present",
      "disk: working",
      "aws: up",
      "cf: up",
      "restore: r1",
      "restore: r1/a",
    ],
  ],
);
const STEPS = fc
  .array(weighted([3, STEP.map((step) => [step])], [1, EPISODE]), { maxLength: 25, size: "max" })
  .map((episodes) => episodes.flat());
const SETTINGS = fc.record({ lease: fc.boolean(), final: fc.boolean() }, { noNullPrototype: true });

test.each(["serve", "sync"])(
  "whatever else goes wrong, %s applies each revocation promptly, and undoes none",
  { timeout: 300_000 + RUNS * 10_000 },
  async (command) => {
    const play = await useSimulator();
    const property = fc.asyncProperty(SETTINGS, STEPS, (settings, steps) => play(command, settings, steps));
    await fc.assert(property, { numRuns: RUNS, unbiased: true, includeErrorInReport: true });
  },
);
