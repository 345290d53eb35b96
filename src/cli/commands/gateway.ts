import { randomUUID } from "node:crypto";
import type { Command } from "commander";
import { causeOf, printable } from "../../error.js";
import { Follower, type Reading } from "../../files/follow.js";
import { Audit } from "../../gateway/audit.js";
import { type GatewayConfig, loadConfig } from "../../gateway/config.js";
import { Gateway } from "../../gateway/gateway.js";
import { gatewayListener } from "../../gateway/routes.js";
import { parseSecret } from "../../gateway/secrets.js";
import { listenHttp } from "../../http/listen.js";
import { formatAddress } from "../../input/address.js";
import type { Log } from "../../log.js";
import { createLog } from "../log.js";
import { examples } from "../options.js";
import { stopSignal, untilAborted } from "../signals.js";
import { followWorkingFolder, throughLink } from "../working-folder.js";

/** A request may wait for several lookups, each of which takes up to five seconds by default. */
const GRACE_MS = 30_000;

/** The secret for as long as the file names none. */
function defaultSecret({ secrets }: GatewayConfig, log: Log): string {
  const text = process.env.REGION_GATEWAY_SECRET;
  if (text !== undefined) {
    if (secrets) log.warn({}, "REGION_GATEWAY_SECRET is not used, because the file has a secret_file");
    return parseSecret(text, "REGION_GATEWAY_SECRET");
  }
  if (!secrets) {
    log.warn(
      {},
      "REGION_GATEWAY_SECRET is not set and the file has no secret_file, so sessions end when this process does, and no replica accepts them",
    );
  }
  return randomUUID() + randomUUID();
}

async function run(file: string): Promise<void> {
  const stop = stopSignal();
  const log = createLog({ inBatches: true });
  const initial = loadConfig(file);
  const gateway = new Gateway(initial, defaultSecret(initial, log));
  const audit = new Audit(log, gateway);

  function applyReload(reading: Reading<GatewayConfig>): void {
    audit.fileError = reading.error && causeOf(reading.error);
    if (reading.error) {
      log.error({}, `the last good rules stay in force, as the file is invalid:\n${audit.fileError}`);
      return;
    }
    gateway.config = reading.value;
    log.info({}, `loaded ${printable(file)}`);
    if (formatAddress(reading.value.listen) !== formatAddress(initial.listen)) {
      log.warn({}, "listen has changed, which takes a restart");
    }
  }

  const follower = new Follower((onRead) => loadConfig(file, onRead), applyReload);
  process.on("SIGHUP", () => follower.reload());
  await follower.start();
  const listener = await listenHttp(initial.listen, gatewayListener(gateway, audit, stop));
  log.info({ url: listener.url }, `the gateway is listening on ${listener.url}`);
  const unfollow = followWorkingFolder(log, () => follower.reload());
  await untilAborted(stop);
  const { shutdownDelay } = gateway.config;
  if (shutdownDelay > 0) log.info({}, `the gateway is no longer ready, and stops in ${shutdownDelay} s`);
  await listener.close({ delayMs: shutdownDelay * 1000, graceMs: GRACE_MS });
  unfollow();
  follower.close();
}

export function define(command: Command): void {
  command
    .summary("authenticate requests for a load balancer")
    .description(
      "Answer the forward-authentication requests of nginx, Caddy or Traefik, and sign staff in. " +
        "Cookies are signed with the file's secret_file, or with REGION_GATEWAY_SECRET. The file is followed as it changes.",
    )
    .requiredOption("--config <file>", "the gateway's file")
    .option("--check", "only check the file")
    .addHelpText("after", examples("gateway --config gateway.yaml", "gateway --config gateway.yaml --check"))
    .action(async ({ config, check }: { config: string; check?: boolean }) => {
      if (!check) return run(throughLink(config));
      loadConfig(config);
      console.log(`${printable(config)} is valid.`);
    });
}
