import { rmSync } from "node:fs";
import { newSigningKey, SIGNER } from "../support/registry.js";
import { registryFolder } from "../support/serve.js";
import { useFakeClock } from "./clock.js";
import {
  CAPABILITIES,
  edited,
  firstFile,
  IDS,
  isValid,
  KEYS,
  put,
  readableEntries,
  regionOf,
  writeFile,
} from "./file.js";
import { Host, INTERVAL_MS } from "./host.js";
import {
  afterClockWentBack,
  afterLosingState,
  afterReading,
  hasCurrentKey,
  isWanted,
  mayChange,
  mustBeGone,
  NOTHING_KNOWN,
} from "./rule.js";
import { useMemoryTargets } from "./targets.js";

const SIGNING_KEYS = { present: SIGNER.privateKey, wrong: newSigningKey().privateKey, missing: undefined };

const MINUTE_MS = 60_000;
const START = Date.UTC(2030, 0, 1);
/** The file is polled every second and must rest for a quarter of one. The rest is the daemon's. */
const PROMPTLY_MS = 3000;
/** A target that lacks a revocation is tried every 5 s, and one that does not may be left for 5 minutes. */
const AFTER_OUTAGE_MS = { revocations: 8000, everything: 6 * MINUTE_MS };
/** A failed save is tried again within 15 s. */
const AFTER_DISK_FAULT_MS = 16_000;

const describe = (claims) => (claims ? `key ${KEYS.indexOf(claims.publickey)}` : "nothing");

/** One daemon's life. Each step does some things to it, lets time pass, and checks the rule everywhere. */
class Simulation {
  #clock;
  #host;
  #command;
  #targets = useMemoryTargets();
  #folder = registryFolder("", {}, () => {});
  #file;
  #signingKey = "present";
  #known = NOTHING_KNOWN;
  /** When each target's last outage ended, on the monotonic clock. */
  #upSince = { aws: -Infinity, cf: -Infinity };
  /** Whether the disk has failed since the daemon last saved a valid file. */
  #hasStaleState = false;
  /** What the state folder may hold: all that has been known since it was last up to date. */
  #perhapsSaved = [];
  /** Whether the disk has refused every write, so that no daemon could mark its state as stale. */
  #wasReadOnly = false;
  /** Whether the running daemon started from such state, on a disk that worked again. */
  #wasMisled = false;
  /** What each place held when it was last seen, and how that changed during this step. */
  #held = new Map();
  #changes = [];

  constructor(clock, host, command, settings) {
    clock.set(START);
    this.#clock = clock;
    this.#host = host;
    this.#command = command;
    this.#file = firstFile(settings);
    writeFile(this.#folder, this.#file);
    Object.assign(host, { disk: "working", logLines: [], onZone: () => this.#observe("built-in", host) });
    for (const [name, target] of Object.entries(this.#targets)) {
      target.onWrite = () => this.#observe(name, target);
    }
  }

  async close() {
    await this.#host.stop();
    rmSync(this.#folder, { recursive: true });
  }

  /**
   * A step is a list of actions, such as "aws: down" and "revoke: r1/a". With "daemon: stop" or "daemon: crash",
   * the others happen while no daemon runs. A daemon that is not running is started at every step.
   */
  async step(actions) {
    const host = this.#host;
    if (actions.includes("daemon: crash")) await this.#crash();
    if (actions.includes("daemon: stop")) await host.stop();
    const isStart = !host.isRunning;
    const [fileBefore, knownBefore] = [this.#file, this.#known];
    const waits = actions.map((action) => this.#perform(...action.split(": ")) ?? 0);
    if (this.#file !== fileBefore) writeFile(this.#folder, this.#file);

    if (host.disk !== "working") this.#hasStaleState = true;
    if (host.disk === "read-only") this.#wasReadOnly = true;
    if (isStart) this.#wasMisled = this.#wasReadOnly && host.disk === "working";
    if (isStart && this.#hasStaleState) this.#known = afterLosingState(this.#known);
    // A running daemon may notice a change of the clock before it notices the new file.
    if (!isStart) this.#known = afterReading(this.#known, fileBefore, Date.now());
    const history = [knownBefore, this.#known, afterReading(this.#known, this.#file, Date.now())];

    if (isStart) await host.start(this.#command, this.#folder);
    await this.#clock.wait(Math.max(PROMPTLY_MS, ...waits));
    // What expires in the last moment of the step may or may not have gone.
    this.#known = host.isRunning ? afterReading(history[2], this.#file, Date.now() - 1) : history[2];

    this.#checkChanges([...history, this.#known], isStart);
    this.#checkThatItRuns();
    for (const [name, target] of Object.entries(this.#targets)) this.#checkTarget(name, target, isStart);
    if (host.answersDns) this.#checkPlace("built-in", host, { isSettled: true });
    if (host.isRunning) for (const id of CAPABILITIES) await this.#checkHttps(id);

    if (host.isRunning && host.disk === "working" && this.#known.remembers) {
      [this.#hasStaleState, this.#wasReadOnly, this.#perhapsSaved] = [false, false, []];
    }
    this.#perhapsSaved.push(this.#known);
  }

  /** Ends every fault, after which every place must come to hold exactly what the file says. */
  async recover() {
    await this.step([
      "file: valid",
      "signing key: present",
      "disk: working",
      "aws: up",
      "cf: up",
      "aws rejects: nothing",
    ]);
    await this.step([`wait: ${AFTER_OUTAGE_MS.everything / MINUTE_MS} min`]);
  }

  /** Returns how long the daemon may take to catch up, if that is more than usual. */
  #perform(subject, value) {
    switch (subject) {
      case "daemon":
        return;
      case "file":
        this.#file = { ...this.#file, fault: value === "valid" ? undefined : value };
        return;
      case "signing key":
        this.#signingKey = value;
        return put(this.#folder, "keys/registry.key", SIGNING_KEYS[value]);
      case "aws":
      case "cf":
        if (this.#targets[subject].condition === value) return;
        this.#targets[subject].condition = value;
        this.#upSince[subject] = value === "up" ? performance.now() : Infinity;
        return value === "up" ? AFTER_OUTAGE_MS.revocations : 0;
      case "aws rejects": {
        const wasRejecting = this.#targets.aws.rejected.size > 0;
        this.#targets.aws.rejected = new Set(value === "nothing" ? [] : [value]);
        return wasRejecting ? 1.2 * INTERVAL_MS : 0;
      }
      case "disk": {
        const recovers = this.#host.disk !== "working" && value === "working";
        this.#host.disk = value;
        return recovers ? AFTER_DISK_FAULT_MS : 0;
      }
      case "clock":
        if (value.startsWith("-")) this.#known = afterClockWentBack(this.#known);
        return void this.#clock.set(Date.now() + Number.parseFloat(value) * MINUTE_MS);
      case "wait":
        return Number.parseFloat(value) * MINUTE_MS;
      default:
        this.#file = edited(this.#file, value, subject, Date.now());
    }
  }

  /** Nothing that the daemon does as it stops may reach a target. */
  async #crash() {
    const conditions = Object.values(this.#targets).map((target) => [target, target.condition]);
    for (const [target] of conditions) target.condition = "down";
    await this.#host.crash();
    for (const [target, condition] of conditions) target.condition = condition;
  }

  #observe(name, place) {
    for (const id of IDS) this.#note(name, id, place.claims(id));
  }

  #note(place, id, to) {
    const from = this.#held.get(`${place} ${id}`);
    if (from || to) this.#changes.push({ place, id, from, to, time: Date.now() });
    this.#held.set(`${place} ${id}`, to);
  }

  #fail(message) {
    throw new Error(`${message}\n\nThe end of the log:\n${this.#host.logLines.slice(-25).join("\n")}`);
  }

  /** Every change, however briefly it lasted, must follow from something that was known during the step. */
  #checkChanges(history, isStart) {
    for (const change of this.#changes.splice(0)) {
      const { place, id, from, to } = change;
      if (history.some((known) => mayChange(known, change)) || this.#isKnownLimit(change, isStart)) continue;
      this.#fail(`${place}: ${id} went from ${describe(from)} to ${describe(to)}, and nobody asked for that`);
    }
  }

  /** The limits of a restart, which docs/background/failures.md states. */
  #isKnownLimit({ place, id, from, to }, isStart) {
    const known = this.#known;
    const listed = new Map(readableEntries(this.#file)).get(id);
    const hasOtherKey = (claims) => listed && claims.publickey && claims.publickey !== KEYS[listed.key];
    const isSavedZone = place === "built-in" && isStart;
    // A saved entry whose key the file no longer has is left out, even if the file has faults.
    if (isSavedZone && !to && hasOtherKey(from)) return true;
    // What was published while the disk failed is not in the saved zone, so it is absent until it is signed again.
    if (isSavedZone && !to && this.#hasStaleState) return true;
    if (known.remembers) return false;
    if (!to) {
      // The saved state may still have a revocation or an expiry that was undone while the disk failed.
      const unreadable = { fault: "syntax error" };
      return this.#perhapsSaved.some((saved) => !isWanted(afterReading(saved, unreadable, Date.now()), id));
    }
    // A stale zone is served if the file does not contradict it, and either lists the entry or the zone looks current.
    return (
      isSavedZone && (listed !== undefined || this.#wasMisled) && !mustBeGone(known, id) && !hasOtherKey(to)
    );
  }

  #checkThatItRuns() {
    const canStartAfresh = this.#file.fault === undefined && this.#signingKey === "present";
    if (!canStartAfresh && this.#hasStaleState) return;
    if (!this.#host.isRunning) this.#fail("the daemon is not running");
    if (this.#command === "serve" && !this.#host.answersDns) {
      this.#fail("the daemon does not answer DNS queries");
    }
  }

  #checkTarget(name, target, isStart) {
    if (target.condition !== "up") return;
    const isSettled = performance.now() - this.#upSince[name] >= AFTER_OUTAGE_MS.everything;
    // Even a daemon that cannot go on must first withdraw what the file revokes.
    if (this.#host.isRunning || isStart) this.#checkPlace(name, target, { isSettled });
  }

  /** `isSettled` is whether any back-off after an outage has ended. */
  #checkPlace(name, place, { isSettled }) {
    const known = this.#known;
    for (const id of IDS) {
      const claims = place.claims(id);
      const fail = (what) => this.#fail(`${name}: ${id} ${what}`);
      if (claims && mustBeGone(known, id)) fail("is revoked, and is still published");

      const canPublish = this.#signingKey === "present" && known.remembers && !place.rejected?.has(id);
      if (!canPublish || !isWanted(known, id)) continue;
      if (claims && !hasCurrentKey(known, id, claims)) fail("still has its replaced key");
      if (isSettled && claims?.exp <= Date.now()) fail("has lapsed");
      if (isSettled && !claims && isValid(this.#file)) fail("is not published");
    }
  }

  async #checkHttps(id) {
    const known = this.#known;
    const { status, claims } = (await this.#host.lookUp(id)) ?? {};
    const fail = (what) => this.#fail(`HTTPS: ${id} ${what}`);
    if (claims && (mustBeGone(known, id) || claims.exp <= Date.now())) {
      fail("is revoked, and is still served");
    }
    if (!known.remembers || !isWanted(known, id)) return;
    if (claims && !hasCurrentKey(known, id, claims)) fail("is served with its replaced key");

    const places = Object.entries(this.#targets)
      .filter(([name]) => performance.now() - this.#upSince[name] >= AFTER_OUTAGE_MS.everything)
      .map(([, target]) => target);
    if (this.#host.answersDns) places.push(this.#host);
    const isGood = (place, each) =>
      place.claims(each)?.exp > Date.now() && hasCurrentKey(known, each, place.claims(each));
    if (!claims && places.some((place) => isGood(place, id) && isGood(place, regionOf(id)))) {
      fail(`is published, and is answered with ${status}`);
    }
  }
}

/** Sets a test up, and gives a function that plays one daemon's life. It throws where the rule is broken. */
export async function useSimulator() {
  const clock = useFakeClock();
  const host = await Host.create(clock);
  return async (command, settings, steps, { recover = true } = {}) => {
    const simulation = new Simulation(clock, host, command, settings);
    try {
      for (const actions of [[], ...steps]) await simulation.step(actions);
      if (recover) await simulation.recover();
    } finally {
      await simulation.close();
    }
  };
}
