import { Counter, collectDefaultMetrics, Gauge, Registry } from "prom-client";
import { causeOf, printable, type RegionError } from "../error.js";
import type { Log } from "../log.js";
import { entryId } from "../records/names.js";
import type { RequestContext } from "./context.js";
import type { Gateway } from "./gateway.js";

export type Action = "auth" | "verify" | "login" | "logout";

/** Logs and counts each decision. It is never given a token, a cookie or a query, so it cannot leak one. */
export class Audit {
  readonly metrics = new Registry();
  /** Why the configuration file cannot be loaded, or undefined while it is valid. */
  fileError: string | undefined;
  readonly #log: Log;
  readonly #decisions = new Counter({
    name: "region_registry_gateway_decisions_total",
    help: "Decisions, by what was asked and by the result: allowed, or the code of the refusal",
    labelNames: ["action", "result"],
    registers: [this.metrics],
  });

  constructor(log: Log, gateway: Gateway) {
    this.#log = log;
    // A rate can only show the first failure if the series was there before it.
    for (const result of ["allowed", "registry_unreachable", "system"]) {
      this.#decisions.inc({ action: "auth", result }, 0);
    }
    const valid: Gauge = new Gauge({
      name: "region_registry_gateway_file_valid",
      help: "0 while the file is invalid and the last good one is in force",
      registers: [this.metrics],
      collect: () => valid.set(this.fileError === undefined ? 1 : 0),
    });
    const lookups: Counter<"registry" | "result"> = new Counter({
      name: "region_registry_gateway_lookups_total",
      help: "Lookups in each registry, answered or failed. They fail in an outage even while stale entries hide it",
      labelNames: ["registry", "result"],
      registers: [this.metrics],
      collect() {
        lookups.reset();
        for (const [registry, { lookups: counts }] of gateway.config.verifier.registries) {
          for (const [result, count] of Object.entries(counts)) lookups.inc({ registry, result }, count);
        }
      },
    });
    collectDefaultMetrics({ register: this.metrics });
  }

  record(action: Action, context: RequestContext, refusal?: RegionError): void {
    const result = refusal?.code ?? "allowed";
    this.#decisions.inc({ action, result });
    const { methods, forwardedFor, via, caller } = context;
    const host = printable(context.host);
    const path = printable(context.path);
    const line = {
      action,
      result,
      host,
      path,
      method: methods[0] ? printable(methods[0], 16) : undefined,
      client: forwardedFor && printable(forwardedFor),
      via,
      region: caller?.region,
      capability: caller?.capability,
      registry: caller?.registry,
      fingerprint: caller?.fingerprint,
    };
    const who = caller ? entryId(caller.region, caller.capability) : "a caller";
    const what = `${action} ${refusal ? "refused" : "allowed"} for ${who}${host ? ` at ${host}${path}` : ""}`;
    if (!refusal) this.#log.info(line, what);
    else if (refusal.code === "system") {
      this.#log.error(line, `${what}: ${printable(causeOf(refusal.cause))}`);
    } else this.#log.info(line, `${what}: ${refusal.message}`);
  }
}
