import { parentPort, workerData } from "node:worker_threads";
import { causeOf } from "../error.js";
import type { Log } from "../log.js";
import { Counters } from "./counters.js";
import { DnsServer, type ZoneUpdate } from "./server.js";
import type { ThreadEvent, ThreadSetup } from "./thread.js";

// The answering thread, which thread.ts starts.

const { addresses, rateLimit, counters }: ThreadSetup = workerData;
const send = (event: ThreadEvent): void => parentPort?.postMessage(event);
const forward = (level: keyof Log) => (fields: object, message: string) =>
  send({ type: "log", level, fields, message });
const log = {
  debug: forward("debug"),
  info: forward("info"),
  warn: forward("warn"),
  error: forward("error"),
};

let server: DnsServer | undefined;

parentPort?.on("message", async (update: ZoneUpdate) => {
  try {
    if (server) {
      server.publish(update);
      send({ type: "published" });
      // This thread allocates so little that the replaced table would stay in memory for a long time.
      if ("table" in update) globalThis.gc?.();
    } else if ("table" in update) {
      server = new DnsServer(update.table, update.peers, {
        rateLimit,
        counters: new Counters(counters),
        log,
      });
      send({ type: "published", listening: await server.listen(addresses) });
    } else throw new Error("the DNS server was given a patch before its first zone");
  } catch (error) {
    send({ type: "failed", message: causeOf(error) });
  }
});
