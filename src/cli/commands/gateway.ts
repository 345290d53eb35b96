import { randomUUID } from "node:crypto";
import type { Command } from "commander";
import { causeOf, printable, RegionError } from "../../error.js";
import { Follower, type Reading } from "../../files/follow.js";
import { Audit } from "../../gateway/audit.js";
import { type GatewayConfig, loadConfig } from "../../gateway/config.js";
import { Gateway } from "../../gateway/gateway.js";
import { gatewayListener } from "../../gateway/routes.js";
import { listenHttp } from "../../http/listen.js";
import { formatAddress } from "../../input/address.js";
import type { Log } from "../../log.js";
import { createLog } from "../log.js";
import { examples } from "../options.js";
import { stopSignal, untilAborted } from "../signals.js";
import { followWorkingFolder, throughLink } from "../working-folder.js";

const MIN_SECRET_LENGTH = 32;

function readSecret(log: Log): string {
  // This also removes the line end and the byte-order mark that a mounted secret may have.
  const secret = process.env.REGION_GATEWAY_SECRET?.trim();
  if (secret === undefined) {
    log.warn(
      {},
      "REGION_GATEWAY_SECRET is not set, so sessions end when this process does, and no replica accepts them",
    );
    return randomUUID() + randomUUID();
  }
  if (secret.length >= MIN_SECRET_LENGTH) return secret;
  throw new RegionError(
    "invalid_settings",
    `REGION_GATEWAY_SECRET is shorter than ${MIN_SECRET_LENGTH} characters; make one with "openssl rand -hex 32"`,
  );
}

async function run(file: string): Promise<void> {
  const stop = stopSignal();
  const log = createLog();
  const initial = loadConfig(file);
  const gateway = new Gateway(initial, readSecret(log));
  const audit = new Audit(log);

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
  const listener = await listenHttp(initial.listen, gatewayListener(gateway, audit));
  log.info({ url: listener.url }, `the gateway is listening on ${listener.url}`);
  const unfollow = followWorkingFolder(log, () => follower.reload());
  await untilAborted(stop);
  unfollow();
  follower.close();
  await listener.close();
}

export function define(command: Command): void {
  command
    .summary("authenticate requests for a load balancer")
    .description(
      "Answer the forward-authentication requests of nginx, Caddy or Traefik, and sign staff in. " +
        "Cookies are signed with REGION_GATEWAY_SECRET. The file is followed as it changes.",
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
