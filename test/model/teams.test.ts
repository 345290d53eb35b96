import { rmSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { teamYaml, useTeams } from "../support/teams.js";
import { useFakeClock } from "./clock.js";
import { EDITS, KEYS, regionOf } from "./file.js";
import { Host } from "./host.js";

// Three teams edit and break their files, under a lease, while `apply` and a daemon publish them. The model shares
// no code with the planner. After every step it checks two things:
//
// - Each name is what its owner's file says, or stays as it was while that file has a fault. So nothing that a
//   restricted team writes changes a name that it does not own.
// - No caller is locked out unless somebody revoked it, it expired, or a report gave its lapse time beforehand.

const RUNS = Number(process.env.RUNS ?? 40);
const MINUTE = 60_000;

const NAMES = {
  main: ["prod", "prod/api", "staff", "staff/alice"],
  video: ["video", "video/ingest", "prod/video-api"],
  payments: ["payments", "payments/ledger", "prod/billing"],
};
const OWNS = { video: ["video", "prod/video-*"], payments: ["payments", "prod/billing"] };
const IDS = Object.values(NAMES).flat();
const ownerOf = (id) => Object.keys(NAMES).find((team) => NAMES[team].includes(id));
const isCapability = (id) => id.includes("/");

/** What a restricted team may write about the names of others. */
const TRESPASSES = {
  "makes itself staff": { staff: { intruder: {} } },
  "revokes the shared region": { prod: { $: { active: false, generation: 7 } } },
  "keeps the shared region active": { prod: { $: { active: true, exp: "2057-01-01" } } },
  "revokes its neighbours": { prod: { api: { active: false } }, staff: { $: { active: false } } },
  "lists its neighbours": { prod: { api: { publickey: KEYS[7] } }, staff: { alice: { actve: false } } },
};
const UNREADABLE = ["syntax error", "missing"];
const MISTAKES = ["stray line", "misspelt setting", "missing key file", ...UNREADABLE];

function textOf(team, { entries, faults }, site) {
  const fault = faults[team];
  if (UNREADABLE.includes(fault)) return fault === "missing" ? undefined : "regions: [";
  const regions = {};
  for (const id of NAMES[team].filter((each) => entries[each].listed)) {
    const [region, capability = "$"] = id.split("/");
    const { active, exp, key, generation } = entries[id];
    const isSpoilt = id === NAMES[team][1];
    regions[region] ??= {};
    regions[region][capability] = {
      ...(active || { active }),
      exp: exp === Infinity ? undefined : new Date(exp).toISOString(),
      generation,
      ...(isCapability(id) &&
        (isSpoilt && fault === "missing key file"
          ? { publickey_file: "lost.pub" }
          : { publickey: KEYS[key] })),
      ...(isSpoilt && fault === "misspelt setting" && { expiers: "2057-01-01" }),
    };
  }
  for (const [region, more] of Object.entries(TRESPASSES[fault] ?? {}))
    regions[region] = { ...regions[region], ...more };
  const text = team === "main" ? site.mainYaml(regions) : teamYaml(regions);
  return fault === "stray line" ? `${text}colour: red\n` : text;
}

/** What may be published for a name, given what was: "absent", "as listed" or "as it was". */
function expected(id, { entries, faults, restricted }, before, now) {
  const isReadable = (each) => !UNREADABLE.includes(faults[ownerOf(each)]) && entries[each].listed;
  const hasEnded = (each) => isReadable(each) && (!entries[each].active || entries[each].exp <= now);
  if (hasEnded(id) || hasEnded(regionOf(id))) return "absent";
  const hasFault = (team) => faults[team] !== undefined;
  if (hasFault("main") || hasFault(ownerOf(id))) return "as it was";
  const unrestricted = Object.keys(OWNS).filter((team) => !restricted[team]);
  if (!entries[id].listed) return unrestricted.some(hasFault) ? "as it was" : "absent";
  if (!unrestricted.some((team) => UNREADABLE.includes(faults[team]))) return "as listed";
  // A file that may say anything cannot be read. Nothing is added, and a region keeps its settings.
  return before && isCapability(id) ? "as listed" : before ? "present" : "as it was";
}

const record = (fields) => fc.record(fields, { noNullPrototype: true });
const team = fc.constantFrom("video", "video", "payments");
const ACTION = fc.oneof(
  {
    weight: 6,
    arbitrary: record({
      id: fc.constantFrom(...IDS, ...IDS.filter(isCapability)),
      edit: fc.constantFrom("restore", "replace key", ...Object.keys(EDITS)),
    }),
  },
  { weight: 3, arbitrary: record({ team, fault: fc.constantFrom(...MISTAKES) }) },
  { weight: 2, arbitrary: record({ team, fault: fc.constantFrom(...Object.keys(TRESPASSES)) }) },
  {
    weight: 1,
    arbitrary: record({
      team: fc.constant("main"),
      fault: fc.constantFrom("stray line", "misspelt setting"),
    }),
  },
  {
    weight: 4,
    arbitrary: record({
      team: fc.constantFrom("main", "main", "video", "payments"),
      fault: fc.constant(undefined),
    }),
  },
);
const STEP = record({
  actions: fc.array(ACTION, { maxLength: 3 }),
  writers: fc.constantFrom("apply", "apply", "daemon", "daemon", "apply and daemon", "daemon without state"),
});

function perform(world, { id, edit, team, fault }) {
  if (id && (isCapability(id) || !["replace key", "delete lines"].includes(edit))) {
    world.entries[id] = { ...world.entries[id], ...EDITS[edit](world.entries[id], Date.now()) };
  }
  if (team && (world.restricted[team] || !TRESPASSES[fault])) world.faults[team] = fault;
}

function check(world, site, before, reports) {
  const now = Date.now();
  expect(site.claims("staff/intruder")).toBeUndefined();
  for (const id of IDS) {
    const [was, is] = [before[id], site.claims(id)];
    const { key, generation } = world.entries[id];
    const content = (claims) => claims && [claims.publickey, claims.generation ?? 0];
    const hasExpired = (claims) => claims?.until <= now;
    const outcome = expected(id, world, was, now);
    const label = `${id} should be ${outcome}`;
    if (outcome === "absent") expect(is, label).toBeUndefined();
    else if (outcome === "as listed" && !hasExpired(before[regionOf(id)])) {
      expect(content(is), label).toEqual([isCapability(id) ? KEYS[key] : undefined, generation]);
    } else if (is) {
      if (outcome === "as it was") expect(content(is), label).toEqual(content(was));
    } else if (was) expect(hasExpired(was) || hasExpired(before[regionOf(id)]), label).toBe(true);

    if (is && is.exp <= now + 5 * MINUTE && is.exp !== is.until) {
      const time = new Date(is.exp).toISOString().replace(".000", "");
      expect(reports.filter((line) => line.includes(`${id}: not renewed`)).join(), `${id} lapses`).toContain(
        time,
      );
    }
  }
}

test("each team's names follow its own file, and nobody is locked out without a warning", {
  timeout: 120_000 + RUNS * 20_000,
}, async () => {
  const clock = useFakeClock();
  const host = await Host.create(clock);

  async function play(command, restricted, steps) {
    const entry = { listed: true, active: true, exp: Infinity, key: 0, generation: 0 };
    const world = { restricted, faults: {}, entries: Object.fromEntries(IDS.map((id) => [id, entry])) };
    const include = Object.entries(OWNS).map(([team, owns]) => ({
      path: `teams/${team}.yaml`,
      owns: restricted[team] ? owns : undefined,
    }));
    const site = await useTeams({ video: {}, payments: {} }, { include, settings: { lease: "1h" }, clock });
    const reports = [];
    host.logLines = reports;
    for (const { actions, writers } of [{ actions: [], writers: "apply" }, ...steps]) {
      if (!writers.endsWith("daemon")) await host.stop();
      if (writers === "daemon without state")
        rmSync(join(site.folder, ".region-registry"), { recursive: true, force: true });
      clock.set(Date.now() + 25 * MINUTE);
      await clock.wait(2000);
      const before = Object.fromEntries(IDS.map((id) => [id, site.claims(id)]));
      for (const action of actions) perform(world, action);
      site.write(Object.fromEntries(Object.keys(NAMES).map((team) => [team, textOf(team, world, site)])));

      if (writers.startsWith("apply")) reports.push(...(await site.apply()).problems);
      if (writers !== "apply" && !host.isRunning) await host.start(command, site.folder);
      await clock.wait(8000);
      check(world, site, before, reports);
    }
  }

  const property = fc.asyncProperty(
    fc.constantFrom("sync", "serve"),
    record({ video: fc.constantFrom(true, true, false), payments: fc.constantFrom(true, true, false) }),
    fc.array(STEP, { maxLength: 14, size: "max" }),
    (...args) => play(...args).finally(() => host.stop()),
  );
  await fc.assert(property, { numRuns: RUNS, unbiased: true, includeErrorInReport: true });
});
