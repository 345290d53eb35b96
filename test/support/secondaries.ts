import { randomBytes } from "node:crypto";
import { documented, secondaryConfig, startNameserver } from "./nameservers.js";

export const SECRET = randomBytes(32).toString("base64");
export const TSIG = `hmac-sha256:xfr:${SECRET}`;

/** Starts a secondary as the manual says, with the primary at a loopback port. `adapt` may change its configuration. */
export function startSecondary(kind, primaryPort, { adapt = (config) => config, ...options } = {}) {
  if (kind !== "PowerDNS") {
    return startNameserver(kind, adapt(secondaryConfig(kind, primaryPort, SECRET)), options);
  }
  const setup = documented("secondaries", kind)
    .replace("SECRET", SECRET)
    .replace("192.0.2.1", `127.0.0.1:${primaryPort}`);
  return startNameserver(kind, "secondary=yes", { ...options, setup: adapt(setup) });
}
