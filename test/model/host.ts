import { once } from "node:events";
import fs from "node:fs";
import { Agent, createServer, get } from "node:http";
import { syncBuiltinESMExports } from "node:module";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { onTestFinished, vi } from "vitest";
import { daemonOptions } from "../../src/cli/daemon/run.js";
import { startDaemon } from "../../src/daemon/start.js";
import { daemonRoutes } from "../../src/http/app.js";
import { Counters } from "../../src/server/counters.js";
import { DEFAULT_RATE_LIMIT } from "../../src/server/rate-limit.js";
import { respond } from "../../src/server/responder.js";
import { Table } from "../../src/server/table.js";
import * as thread from "../../src/server/thread.js";
import { decode, query } from "../support/dns.js";
import { claimsIn, dnsNameOf } from "./targets.js";

// The machine under a real daemon. Three things are replaced: the DNS server answers in this thread, files
// are polled and not watched, so that the fake clock decides when an edit is seen, and the disk can fail.

export const INTERVAL_MS = 30_000;
const STATE = ".region-registry";

/** The calls that fail in each condition of the disk. A full disk still lets files be deleted. */
const DISK_FAULTS = {
  "read-only": { code: "EROFS", calls: ["open", "writeFile", "appendFile", "rename", "rm"] },
  full: { code: "ENOSPC", calls: ["open", "writeFile", "appendFile"] },
};

function spyUntilTheEnd(object, name, implementation) {
  const spy = vi.spyOn(object, name).mockImplementation(implementation);
  onTestFinished(() => {
    spy.mockRestore();
    syncBuiltinESMExports();
  });
  syncBuiltinESMExports();
}

export class Host {
  /** "working", or a key of DISK_FAULTS. */
  disk = "working";
  /** Called whenever the DNS server starts to answer from a new zone. */
  onZone = () => {};
  logLines = [];
  #clock;
  #folder;
  #running;
  #table;
  #routes;
  #http = createServer((request, response) => this.#routes(request, response));
  #agent = new Agent({ keepAlive: true });

  /** There can be only one in a test, though it may run many daemons one after another. */
  static async create(clock) {
    const host = new Host();
    host.#clock = clock;
    host.#answerInThisThread();
    host.#letTheDiskFail();
    spyUntilTheEnd(fs, "watch", () => {
      throw new Error("this file system sends no events");
    });
    await once(host.#http.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => {
      host.#agent.destroy();
      host.#http.close();
    });
    return host;
  }

  get isRunning() {
    return this.#running !== undefined;
  }

  /** Starts `sync`, or `serve --sync`, on the registry file in a folder. It may well refuse to run. */
  async start(command, folder) {
    this.#folder = folder;
    const note = (_fields, message) => this.logLines.push(message);
    const log = { debug() {}, info: note, warn: note, error: note };
    const dns = command === "serve" ? { addresses: [], rateLimit: DEFAULT_RATE_LIMIT } : undefined;
    const flags = { file: join(folder, "registry.yaml"), interval: INTERVAL_MS / 1000 };
    const listenHttp = async (daemon, dnsStatus) => {
      this.#routes = daemonRoutes(daemon, dnsStatus);
      return { close() {} };
    };
    const ended = (error) => {
      // Anything but an error of the product's own is a bug, and must fail the test.
      if (error.name !== "RegionError") throw error;
      this.logLines.push(`the daemon ended: ${error.message}`);
    };
    const options = { ...daemonOptions(flags, { dns, sync: true }, log), listenHttp };
    const starting = startDaemon(options).then((running) => {
      this.#running = running;
      running.failure.catch(async (error) => {
        ended(error);
        if (this.#running === running) await this.#stop();
      });
    }, ended);
    await this.#clock.runUntil(starting);
  }

  stop() {
    return this.#clock.runUntil(this.#stop());
  }

  /** Stops the daemon, and puts its state folder back as it was before the daemon could tidy up. */
  async crash() {
    const state = join(this.#folder, STATE);
    const paths = (fs.existsSync(state) ? fs.readdirSync(state, { withFileTypes: true }) : [])
      .filter((entry) => entry.isFile())
      .map(({ name }) => join(state, name));
    const contents = paths.map((path) => [path, fs.readFileSync(path)]);
    await this.stop();
    if (contents.length === 0) return;
    fs.rmSync(state, { recursive: true });
    fs.mkdirSync(state);
    for (const [path, bytes] of contents) fs.writeFileSync(path, bytes);
  }

  get answersDns() {
    return this.#table !== undefined;
  }

  /** What the built-in server answers for an entry. */
  claims(id) {
    const zone = { table: this.#table, journal: [], peers: [] };
    const reply = respond(query(dnsNameOf(id)), { address: "127.0.0.1", transport: "tcp" }, zone, {});
    return claimsIn(decode(reply).texts[0]);
  }

  /** What the HTTPS registry answers for a capability, if it is listening. */
  async lookUp(id) {
    if (!this.#routes) return undefined;
    const path = `/region/${id.replace("/", "/capability/")}`;
    const { port } = this.#http.address();
    const [response] = await once(get({ host: "127.0.0.1", port, path, agent: this.#agent }), "response");
    return { status: response.statusCode, claims: (await json(response)).capabilities?.[0] };
  }

  async #stop() {
    const running = this.#running;
    this.#running = undefined;
    await running?.stop();
    this.#routes = undefined;
    this.#table = undefined;
  }

  #answerInThisThread() {
    const publish = async (update) => {
      if (update.patch) this.#table.applyPatch(update.patch);
      else this.#table = new Table(update.table);
      this.onZone();
    };
    spyUntilTheEnd(
      thread,
      "ServerThread",
      class {
        counters = new Counters();
        failure = new Promise(() => {});
        publish = publish;
        close = async () => {};
      },
    );
  }

  #letTheDiskFail() {
    for (const call of DISK_FAULTS["read-only"].calls) {
      const real = fs.promises[call];
      spyUntilTheEnd(fs.promises, call, async (path, ...rest) => {
        const { code, calls = [] } = DISK_FAULTS[this.disk] ?? {};
        const onlyReads = call === "open" && (rest[0] ?? "r") === "r";
        if (!calls.includes(call) || onlyReads || !String(path).includes(STATE)) return real(path, ...rest);
        throw Object.assign(new Error(code), { code });
      });
    }
  }
}
