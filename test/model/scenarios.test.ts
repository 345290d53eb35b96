import { describe, test } from "vitest";
import { useSimulator } from "./simulation.js";

// Orders of events that random runs reach too seldom. The model checks each step, as it does for those.

const SCENARIOS = {
  "a revocation in a file with a fault": [["file: missing key file", "revoke: r1/a"]],
  "a revocation without the signing key": [["daemon: stop", "signing key: missing", "revoke: r1/a"]],
  "an expiry after a restart on a file that does not parse": [
    ["expire soon: r1/a"],
    ["daemon: stop", "file: syntax error"],
    ["wait: 2 min"],
  ],
  "revoked lines that are deleted during an outage": [
    ["aws: down", "cf: down", "revoke: r1/a"],
    ["delete lines: r1/a"],
    ["daemon: crash", "file: cut short"],
    ["aws: up"],
  ],
  "a replaced key, an outage, and a restart on a file that does not parse": [
    ["aws: down", "replace key: r1/a"],
    ["daemon: crash", "file: syntax error"],
    ["aws: up"],
  ],
  "a revocation late in a long outage": [["aws: down", "wait: 3 min"], ["revoke: r1/a"], ["aws: up"]],
  "an expiry, and a restart, in a long outage": [
    ["expire soon: r1/a"],
    ["aws: down", "wait: 2 min"],
    ["daemon: stop", "file: syntax error", "wait: 2 min"],
    ["aws: up"],
  ],
  "a revocation in a file with a fault, and a restart, in a long outage": [
    ["aws: down", "file: invalid ttl", "revoke: r1/a"],
    ["daemon: stop", "wait: 2 min"],
    ["aws: up"],
  ],
  "a rejected entry beside a revocation": [
    ["aws rejects: r1/b", "replace key: r1/b", "revoke: r1/a"],
    ["daemon: stop"],
  ],
  "renewals and expiries on a full disk": [
    ["disk: full", "expire soon: r1/a"],
    ["wait: 2 min"],
    ["clock: +120 min"],
  ],
  "a revocation on a read-only disk, and a restart on a file with a fault": [
    ["disk: read-only", "revoke: r1/a"],
    ["daemon: stop", "file: missing key file"],
  ],
  "a revocation on a read-only disk, and a restart on a file that was cut short": [
    ["disk: read-only", "revoke: r1/a"],
    ["daemon: stop", "file: cut short"],
  ],
  "a revocation on a read-only disk that works again after the restart": [
    ["disk: read-only", "revoke: r1/a"],
    ["delete lines: r1/a"],
    ["daemon: stop", "disk: working", "file: missing key file"],
  ],
  "a replaced key on a read-only disk that works again after the restart": [
    ["disk: read-only", "replace key: r1/a"],
    ["daemon: stop", "disk: working", "file: missing key file"],
  ],
  "a replaced key on a read-only disk, and a restart without the signing key": [
    ["disk: read-only", "replace key: r1/a"],
    ["daemon: stop", "disk: working", "signing key: missing"],
  ],
  "saved state that is behind both the target and the file": [
    ["aws: down", "replace key: r1/a"],
    ["disk: read-only", "aws: up", "replace key: r1/a"],
    ["daemon: stop", "disk: working", "file: missing key file"],
  ],
  "a restore on a read-only disk, and a restart on a file that does not parse": [
    ["revoke: r1/a"],
    ["disk: read-only", "restore: r1/a"],
    ["daemon: stop", "file: syntax error"],
  ],
  "a replaced key that one target lacks, and a file that was cut short": [
    ["aws: down", "replace key: r1/a"],
    ["file: cut short"],
  ],
  "a replaced key while the signing key is away, and then a file that does not parse": [
    ["signing key: missing", "replace key: r1/a"],
    ["file: syntax error", "wait: 1 min"],
    ["daemon: stop"],
    ["signing key: present"],
  ],
  "a revocation, and a file that is cut short in the next edit": [["revoke: r2"], ["file: cut short"]],
  "a restore of an active entry without the signing key, and a crash": [
    ["signing key: missing", "restore: r1/a"],
    ["daemon: crash"],
  ],
  "a revocation that a target lacks, a restart on a full disk, and a file that is cut short": [
    ["aws: denies writes", "revoke: r1/a"],
    ["daemon: stop", "disk: full"],
    ["file: cut short"],
    ["aws: up"],
  ],
  "a replaced key in a long outage, and a restart that has lost its state": [
    ["disk: full", "aws: down", "replace key: r1/a"],
    ["daemon: crash", "wait: 1.5 min"],
    ["aws: up"],
  ],
};

describe.each([
  ["serve", { lease: true, final: true }],
  ["sync", { lease: false, final: false }],
])("%s keeps the rule through", (command, settings) => {
  test.each(Object.keys(SCENARIOS))("%s", async (name) => {
    const play = await useSimulator();
    await play(command, settings, SCENARIOS[name], { recover: false });
  });
});
