import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseDocument } from "yaml";
import { runCommand } from "../support/command.js";
import { newPublicKey, registryYaml, SIGNER } from "../support/registry.js";
import { registryFolder } from "../support/serve.js";
import { useFakeClock } from "./clock.js";
import { put, regionOf } from "./file.js";
import { Host } from "./host.js";
import { TARGETS, useMemoryTargets } from "./targets.js";

// A revocation is final. The real commands make a history of the file, and then two writers publish its
// versions in any order: `apply` with no state, as in CI, and a `sync` that someone forgot to stop.
//
// The model knows nothing of generations or markers. It counts an entry's *grants*: each `add`, `restore` or
// replacement of its key. Once a target has had a version, no grant that this version ended may be live there.

const RUNS = Number(process.env.RUNS ?? 40);
const IDS = ["r1", "r1/a", "r1/b"];
const MAX_EDITS = 8;
const KEYS = Array.from({ length: MAX_EDITS + 1 }, () => newPublicKey("ed25519"));

const record = (fields) => fc.record(fields, { noNullPrototype: true });
const EDIT = record({
  id: fc.constantFrom("r1/a", "r1/a", ...IDS),
  edit: fc.constantFrom(
    "revoke",
    "revoke",
    "restore",
    "restore",
    "replace key",
    "replace key",
    "delete lines",
  ),
});
const WRITE = record({
  version: fc.nat(MAX_EDITS),
  writer: fc.constantFrom("apply", "apply", "apply --force", "apply --target aws", "sync"),
  handicap: fc.constantFrom(undefined, undefined, undefined, "no signing key", "a fault in the file"),
});

/** Gives each version's text, and what it says of each entry. The first is from before the setting. */
async function makeHistory(folder, edits) {
  const path = join(folder, "registry.yaml");
  const regions = { r1: { a: { publickey: KEYS[0] }, b: { publickey: KEYS[0] } }, steady: { api: {} } };
  const entries = Object.fromEntries(IDS.map((id) => [id, { grant: 0, active: true, key: 0 }]));
  const history = [{ text: registryYaml(regions, {}, { targets: TARGETS }), entries }];
  writeFileSync(path, registryYaml(regions, {}, { targets: TARGETS, safety: { final_revocations: true } }));
  const run = async (line) =>
    expect(await runCommand(line.split(" "), { cwd: folder })).toMatchObject({ code: 0 });

  for (const { id, edit } of edits) {
    const { entries } = history.at(-1);
    let entry = entries[id];
    const isCapability = id.includes("/");
    if (!entry) continue;
    if (edit === "revoke") {
      await run(`revoke ${id}`);
      entry = { ...entry, active: false };
    } else if (edit === "restore") {
      await run(`restore ${id}`);
      entry = { ...entry, active: true, grant: entry.grant + Number(!entry.active) };
    } else if (edit === "replace key" && isCapability && entry.active) {
      writeFileSync(join(folder, "new.pub"), KEYS[entry.key + 1]);
      await run(`add ${id} --publickey new.pub --replace`);
      entry = { ...entry, key: entry.key + 1, grant: entry.grant + 1 };
    } else if (edit === "delete lines" && isCapability) {
      const document = parseDocument(readFileSync(path, "utf8"));
      document.deleteIn(["regions", "r1", "capabilities", id.split("/")[1]]);
      writeFileSync(path, String(document));
      entry = undefined;
    } else continue;
    history.push({ text: readFileSync(path, "utf8"), entries: { ...entries, [id]: entry } });
  }
  return history;
}

const isPublishedBy = ({ entries }, id) => entries[id]?.active && entries[regionOf(id)].active;

/** What one target has been given, and so what may be live there. */
class Ledger {
  #given = new Set();
  #firstAllowedGrant = Object.fromEntries(IDS.map((id) => [id, 0]));

  /** A writer has this version, and may publish from it at any moment. */
  offer(version) {
    this.#given.add(version);
  }

  /** A writer has finished a pass with this version. Only a writer that can sign can replace a key. */
  confirm(version, target) {
    for (const id of IDS) {
      const entry = version.entries[id];
      if (!entry) continue;
      const isLive =
        target.claims(id) && (!id.includes("/") || target.claims(id).publickey === KEYS[entry.key]);
      const first = entry.active
        ? isLive && id.includes("/")
          ? this.#firstGrantOf(id, entry.key)
          : 0
        : entry.grant + 1;
      this.#firstAllowedGrant[id] = Math.max(this.#firstAllowedGrant[id], first);
    }
  }

  #firstGrantOf(id, key) {
    const grants = [...this.#given].flatMap(({ entries }) =>
      entries[id]?.key === key ? entries[id].grant : [],
    );
    return Math.min(...grants);
  }

  /** The entries that are live, though no version that is still allowed publishes them with that key. */
  violations(target) {
    const allows = (version, id) =>
      isPublishedBy(version, id) &&
      [id, regionOf(id)].every((each) => version.entries[each].grant >= this.#firstAllowedGrant[each]) &&
      (!id.includes("/") || KEYS[version.entries[id].key] === target.claims(id).publickey);
    return IDS.filter((id) => target.claims(id) && ![...this.#given].some((version) => allows(version, id)));
  }
}

test("no older copy of the file brings a key back, and the true file always converges", {
  timeout: 120_000 + RUNS * 10_000,
}, async () => {
  const clock = useFakeClock();
  const host = await Host.create(clock);

  async function play(ci, server, edits, writes) {
    const history = await makeHistory(ci, edits);
    const targets = Object.entries(useMemoryTargets()).map(([name, target]) => ({
      name,
      target,
      ledger: new Ledger(),
    }));
    const violations = [];
    const check = ({ name, target, ledger }) =>
      violations.push(...ledger.violations(target).map((id) => `${id} at ${name}`));
    for (const each of targets) each.target.onWrite = () => check(each);

    function apply(line) {
      rmSync(join(ci, ".region-registry"), { recursive: true, force: true });
      return clock.runUntil(runCommand(line.split(" "), { cwd: ci }));
    }

    for (const { version: index, writer, handicap } of writes) {
      const version = history[index % history.length];
      const folder = writer === "sync" ? server : ci;
      const reached = writer.endsWith("aws") ? targets.slice(0, 1) : targets;
      put(
        folder,
        "registry.yaml",
        version.text + (handicap === "a fault in the file" ? "misspelt: 1\n" : ""),
      );
      put(folder, "keys/registry.key", handicap === "no signing key" ? undefined : SIGNER.privateKey);
      for (const { ledger } of writer === "sync" ? targets : reached) ledger.offer(version);

      if (writer !== "sync") await apply(writer);
      else if (!host.isRunning) await host.start("sync", server);
      if (writer === "sync") await clock.wait(3000);
      for (const each of reached) {
        each.ledger.confirm(version, each.target);
        check(each);
      }
      // The forgotten daemon gets a pass with whatever version it has.
      if (host.isRunning) await clock.wait(35_000);
      expect(violations).toEqual([]);
    }

    await host.stop();
    const truth = history.at(-1);
    put(ci, "registry.yaml", truth.text);
    put(ci, "keys/registry.key", SIGNER.privateKey);
    for (const { ledger } of targets) ledger.offer(truth);
    expect(await apply("apply")).toMatchObject({ code: 0 });
    for (const { target } of targets) {
      const keyAt = (id) => target.claims(id) && (target.claims(id).publickey ?? KEYS[0]);
      expect(IDS.map(keyAt)).toEqual(
        IDS.map((id) => (isPublishedBy(truth, id) ? KEYS[truth.entries[id].key] : undefined)),
      );
      target.writes = 0;
    }
    expect(await apply("apply")).toMatchObject({ code: 0 });
    expect(targets.map(({ target }) => target.writes)).toEqual([0, 0]);
    expect(violations).toEqual([]);
  }

  const property = fc.asyncProperty(
    fc.array(EDIT, { minLength: 1, maxLength: MAX_EDITS, size: "max" }),
    fc.array(WRITE, { maxLength: 10, size: "max" }),
    (edits, writes) => play(registryFolder(""), registryFolder(""), edits, writes).finally(() => host.stop()),
  );
  await fc.assert(property, { numRuns: RUNS, unbiased: true, includeErrorInReport: true });
});
