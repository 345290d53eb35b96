import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { decode, udp } from "../support/dns.js";
import { dig, documented, startNameserver } from "../support/nameservers.js";
import { freePort, run, runCli } from "../support/process.js";
import { many, NAME, registryYaml } from "../support/registry.js";
import { startSecondary, TSIG } from "../support/secondaries.js";
import { registryFolder, replaceRegistry, startServe } from "../support/serve.js";

const [RECIPE, KEY_COMMANDS, SMALL_SKEW] = [0, 1, 2].map((index) =>
  documented("secondaries", "DNSSEC with Knot", index),
);
const [MAKE_KEY] = readFileSync("docs/setup/secondaries.md", "utf8").match(/openssl genpkey[^`]+/);
const NAMESERVERS = [{ name: `ns1.${NAME}`, addresses: ["127.0.0.1"] }];
const KEYMGR = 'keymgr() { command keymgr -c server.conf "$@"; }\n';

const nameOf = (capability) => `${capability}.capability.r.${NAME}`;

/** A hidden primary, and for each recipe a Knot that signs with the one DNSSEC key. */
async function signedZone(entries, recipes) {
  const ports = await Promise.all(recipes.map(freePort));
  const secondaries = ports.map((port) => ({ address: `127.0.0.1:${port}`, tsig_env: "XFR_TSIG" }));
  const yaml = (c0) =>
    registryYaml({ r: { ...many(entries), c0 } }, { nameservers: NAMESERVERS }, { secondaries });
  const cwd = registryFolder(yaml({}));
  const primary = await startServe(cwd, { env: { XFR_TSIG: TSIG } });
  await run("sh", ["-ec", MAKE_KEY], { cwd });
  const files = { "dnssec.key": readFileSync(`${cwd}/dnssec.key`) };
  const knots = await Promise.all(
    recipes.map((recipe, index) =>
      startSecondary("Knot", primary.port, {
        port: ports[index],
        files,
        setup: `${KEYMGR}{\n${KEY_COMMANDS}} > printed`,
        adapt: (config) => config.replace(/^zone:.*/ms, recipe),
      }),
    ),
  );
  const everywhere = () => Promise.all(knots.map((knot) => knot.jwt("r/c0")));
  await expect.poll(everywhere).toEqual(Array(knots.length).fill(await primary.jwt("r/c0")));
  const [ds] = (await knots[0].shell("cat printed")).match(/^.* DS .*$/m);
  return {
    cwd,
    knots,
    async revoke() {
      replaceRegistry(cwd, yaml({ active: false }));
      await expect.poll(everywhere).toEqual(knots.map(() => undefined));
    },
    /** An Unbound with an empty cache, which trusts the DS record as it would one from the parent zone. */
    validator: (port, settings = "") =>
      startNameserver(
        "Unbound",
        `server:
  module-config: "validator iterator"
  trust-anchor: "${ds}"
stub-zone:
  name: ${NAME}
  stub-addr: 127.0.0.1@${port}
${settings}`,
      ),
  };
}

async function resolved({ port }, capability) {
  const output = await dig(port, "+dnssec", nameOf(capability), "TXT");
  return {
    status: /status: (\w+)/.exec(output)[1],
    isValidated: /flags:[^;]* ad/.test(output),
    hasEntry: /IN\s+TXT\s+"/.test(output),
  };
}

const ENTRY = { status: "NOERROR", isValidated: true, hasEntry: true };
const DENIAL = { status: "NOERROR", isValidated: true, hasEntry: false };
const REFUSED = { status: "SERVFAIL", isValidated: false, hasEntry: false };

/** A name server that gives its first answer for one entry for ever, and passes on the rest from `upstream`. */
async function startRecorder(capability, upstream) {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  onTestFinished(() => socket.close());
  await once(socket, "listening");
  const recorder = { port: socket.address().port, upstream };
  let recorded;
  socket.on("message", async (query, from) => {
    const [{ name, type }] = decode(query).questions;
    const ask = () => udp({ host: "127.0.0.1", port: recorder.upstream.port }, query);
    const isEntry = name === nameOf(capability) && type === 16;
    if (isEntry) recorded ??= await ask();
    const reply = isEntry ? Buffer.concat([query.subarray(0, 2), recorded.subarray(2)]) : await ask();
    socket.send(reply, from.port, from.address);
  });
  return recorder;
}

test("with the manual's recipe, a recorded answer is refused once its five minutes are over", async () => {
  // The second Knot's signatures are still good when the resolver's clock is moved, as fresh ones would be.
  const { knots, revoke, validator } = await signedZone(3, [
    RECIPE,
    RECIPE.replace("lifetime: 5m", "lifetime: 1d"),
  ]);
  const recorder = await startRecorder("c0", knots[0]);
  const before = Date.now();
  expect(await resolved(await validator(recorder.port, SMALL_SKEW), "c0")).toEqual(ENTRY);
  const after = Date.now();
  await revoke();
  expect(await resolved(await validator(knots[0].port, SMALL_SKEW), "c0")).toEqual(DENIAL);

  recorder.upstream = knots[1];
  async function replayedAt(time, settings) {
    const date = new Date(time).toISOString().replace(/\D/g, "").slice(0, 14);
    const unbound = await validator(recorder.port, `${settings}server:\n  val-override-date: "${date}"`);
    expect(await resolved(unbound, "c1")).toEqual(ENTRY);
    return resolved(unbound, "c0");
  }
  const MINUTE = 60_000;
  expect(await replayedAt(before + 4.9 * MINUTE, SMALL_SKEW)).toEqual(ENTRY);
  expect(await replayedAt(after + 5.6 * MINUTE, SMALL_SKEW)).toEqual(REFUSED);
  // Unbound's default tolerance, of which the manual warns.
  expect(await replayedAt(before + 64 * MINUTE, "")).toEqual(ENTRY);
  expect(await replayedAt(after + 66 * MINUTE, "")).toEqual(REFUSED);
});

test("doctor reports how long the signatures last, and a resolver that does not check them", async () => {
  const { cwd, knots, validator } = await signedZone(150, [RECIPE]);
  const [{ port }] = knots;
  async function findingsThrough({ resolver }) {
    const { stdout } = await runCli(
      ["doctor", "--format", "json", "--resolver", resolver, "--port", String(port)],
      { cwd },
    );
    return JSON.parse(stdout).findings;
  }
  const findings = await findingsThrough(await validator(port, SMALL_SKEW));
  expect(findings).toContainEqual(
    expect.objectContaining({ level: "ok", message: expect.stringMatching(/resolver .* on 151 entries/) }),
  );
  const ofDnssec = (all) => all.filter(({ check }) => check === "dnssec");
  const lifetime = {
    level: "ok",
    message: expect.stringMatching(/signature on r\/c0 lasts for another [45]m/),
  };
  expect(ofDnssec(findings)).toMatchObject([lifetime, { level: "ok" }]);
  expect(
    ofDnssec(await findingsThrough(await validator(port, "server:\n  module-config: iterator"))),
  ).toMatchObject([lifetime, { level: "warning", message: expect.stringContaining("does not validate") }]);
});
