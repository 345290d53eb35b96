import { readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { freePort, run, start } from "./process.js";
import { startRefusingServer } from "./refusing-server.js";
import { scratch } from "./scratch.js";
import { lookups } from "./serve.js";
import { until } from "./wait.js";

/** How each server is run, and the settings that keep it on loopback and inside its folder. */
const SERVERS = {
  NSD: {
    command: (config) => ["nsd", ["-d", "-c", config]],
    confine: (folder, port) => `
server:
  ip-address: 127.0.0.1@${port}
  username: ""
  chroot: ""
  database: ""
  pidfile: ""
  zonesdir: "${folder}"
  xfrdir: "${folder}"
  xfrdfile: "${folder}/xfrd.state"
  zonelistfile: "${folder}/zone.list"
  server-count: 1
  minimal-responses: yes
  ipv4-edns-size: 1232
  rrl-ratelimit: 0
remote-control:
  control-enable: no`,
  },
  Knot: {
    command: (config) => ["knotd", ["-c", config]],
    confine: (folder, port) => `
server:
  listen: 127.0.0.1@${port}
  rundir: ${folder}
  udp-workers: 1
  tcp-workers: 1
  background-workers: 1
database:
  storage: ${folder}
template:
  - id: default
    storage: ${folder}`,
  },
  BIND: {
    command: (config) => ["named", ["-g", "-n", "1", "-c", config]],
    confine: (folder, port) => `
controls {};
options {
  directory "${folder}"; pid-file none; session-keyfile none;
  listen-on port ${port} { 127.0.0.1; }; listen-on-v6 { none; };
  recursion no; notify no; dnssec-validation no;
};`,
  },
  PowerDNS: {
    command: (config) => ["pdns_server", [`--config-dir=${dirname(config)}`]],
    file: "pdns.conf",
    // An empty suffix turns off the query about security updates that it would send to its makers.
    confine: (folder, port) => `
launch=gsqlite3
gsqlite3-database=${folder}/pdns.sqlite3
gsqlite3-dnssec=yes
gsqlite3-pragma-synchronous=0
local-address=127.0.0.1:${port}
query-local-address=127.0.0.1
socket-dir=${folder}
security-poll-suffix=
disable-syslog=yes
distributor-threads=1
signing-threads=1`,
    prepare: (folder) =>
      shell(folder, "sqlite3 pdns.sqlite3 < /usr/share/pdns-backend-sqlite3/schema/schema.sqlite3.sql"),
  },
  Unbound: {
    command: (config) => ["unbound", ["-d", "-c", config]],
    // The root is a stub of our own, so no query can leave the machine.
    confine: async (folder, port, cleanUp) => `
stub-zone:
  name: "."
  stub-addr: 127.0.0.1@${await startRefusingServer(cleanUp)}
server:
  interface: 127.0.0.1@${port}
  outgoing-interface: 127.0.0.1
  do-ip6: no
  username: ""
  chroot: ""
  pidfile: ""
  directory: "${folder}"
  use-syslog: no
  module-config: iterator
  do-not-query-localhost: no`,
  },
};

/** Runs commands in a server's folder, where PowerDNS's tools find that server. It throws if one fails. */
async function shell(folder, commands) {
  const tools = ["pdnsutil", "pdns_control"].map(
    (tool) => `${tool}() { command ${tool} --config-dir=. "$@"; }`,
  );
  const { code, stdout, stderr } = await run("bash", ["-ec", [...tools, commands].join("\n")], {
    cwd: folder,
  });
  if (code !== 0) throw new Error(`${commands} ended with ${code}: ${stderr}${stdout}`);
  return stdout;
}

/** The configuration that a page of the manual gives for a server: the first code block under its heading, or a later one. */
export function documented(page, kind, index = 0) {
  const manual = readFileSync(new URL(`../../docs/setup/${page}.md`, import.meta.url), "utf8");
  const section = manual.slice(manual.indexOf(`## ${kind}\n`));
  return [...section.matchAll(/^```\w*\n([^`]+)```$/gm)][index][1];
}

/** The manual's configuration of a secondary, with the primary at a loopback port. */
export function secondaryConfig(kind, port, secret) {
  const primary = kind === "BIND" ? `127.0.0.1 port ${port}` : `127.0.0.1@${port}`;
  return documented("secondaries", kind)
    .replace("SECRET", secret)
    .replace("192.0.2.1", primary)
    .replace("192.0.2.1", "127.0.0.1");
}

/**
 * Runs Debian's NSD, Knot, BIND, PowerDNS or Unbound on a loopback port. It resolves once the server answers.
 * `setup` holds shell commands to run first, such as those of `pdnsutil`, and the result's `shell` runs more.
 */
export async function startNameserver(kind, config, options = {}) {
  const { files = {}, setup = "", port = await freePort(), cleanUp = onTestFinished } = options;
  let running;
  let removeFolder;
  const folder = scratch(files, (remove) => {
    removeFolder = remove;
  });
  cleanUp(async () => {
    await running?.stop();
    removeFolder();
  });
  const { command, confine, prepare, file = "server.conf" } = SERVERS[kind];
  writeFileSync(join(folder, file), `${await confine(folder, port, cleanUp)}\n${config}`);
  await prepare?.(folder);
  if (setup) await shell(folder, setup);
  running = start(...command(join(folder, file)));
  const answers = async () => (await dig(port, "version.bind", "CH", "TXT", "+time=1")).includes("status:");
  const ended = () => running.child.exitCode !== null;
  await until(async () => ended() || (await answers()), 50);
  if (ended()) {
    throw new Error(`${kind} ended with ${await running.exited}: ${running.stderr}${running.stdout}`);
  }
  const resolver = `127.0.0.1:${port}`;
  return Object.assign(
    running,
    { port, resolver, shell: (commands) => shell(folder, commands) },
    lookups(resolver),
  );
}

/** What `dig` prints for a query to a loopback port. */
export async function dig(port, ...args) {
  const { stdout, stderr } = await run("dig", [
    "-r",
    "@127.0.0.1",
    "-p",
    String(port),
    "+tries=1",
    "+time=10",
    ...args,
  ]);
  return stdout + stderr;
}
