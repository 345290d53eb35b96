import { randomBytes } from "node:crypto";
import { vi } from "vitest";
import { Rfc2136 } from "../../providers/rfc2136/provider.js";
import { runCommand } from "./command.js";
import { dig, documented, startNameserver } from "./nameservers.js";
import { NAME, registryYaml, SIGNER } from "./registry.js";
import { scratch } from "./scratch.js";

export const TSIG = {
  algorithm: "hmac-sha256",
  name: "region-registry",
  secret: randomBytes(32).toString("base64"),
};
export const OWN_TSIG = Object.values(TSIG).join(":");

export const EMPTY_ZONE = `
$ORIGIN example.com.
$TTL 300
@ SOA ns hostmaster 1 3600 600 86400 60
@ NS ns
ns A 127.0.0.1
`;

/** A code block of the manual, with this run's secret and a loopback network. */
export const recipe = (kind, index = 0) =>
  documented("rfc2136", kind, index).replace("SECRET", TSIG.secret).replace("192.0.2.0", "127.0.0.0");

/** Runs BIND, Knot or PowerDNS as the primary of example.com, by default set up as the manual says. */
export async function startPrimary(
  kind,
  zone = EMPTY_ZONE,
  { config = recipe(kind), files = {}, ...options } = {},
) {
  const server = await startNameserver(kind, config, {
    files: { "example.com.zone": zone, ...files },
    setup: kind === "PowerDNS" ? `pdnsutil load-zone example.com example.com.zone\n${recipe(kind, 1)}` : "",
    ...options,
  });
  await vi.waitUntil(() => dig(server.port, "+short", "example.com", "SOA"), 30_000);
  return server;
}

export const openRfc2136 = (port, name = NAME, { zone = "example.com", key = {}, deadline = 30_000 } = {}) =>
  new Rfc2136(
    { zone, server: { host: "127.0.0.1", port } },
    name,
    { ...TSIG, ...key },
    { backoff: 1, poll: 50, deadline },
  );

/** The zone's records as dig sees them, less their TTLs and the SOA. It throws if the transfer fails. */
export async function transferred({ port }) {
  const output = await dig(port, "-y", OWN_TSIG, "+noall", "+answer", "+nottlid", "example.com", "AXFR");
  const lines = output.split("\n");
  if (lines.filter((line) => /\sIN\s+SOA\s/.test(line)).length !== 2) throw new Error("the transfer failed");
  return lines.filter((line) => line && !/\sIN\s+SOA\s/.test(line)).sort();
}

/** Gives a function that runs a command on a registry with these regions, published to this server. */
export function commandsFor(server, settings = {}, sections = {}) {
  const own = { provider: "rfc2136", zone: "example.com", server: server.resolver, tsig_env: "OWN_TSIG" };
  return (regions, ...args) => {
    const cwd = scratch({
      "keys/registry.key": SIGNER.privateKey,
      "registry.yaml": registryYaml(regions, settings, { targets: { own }, ...sections }),
    });
    return runCommand(args, { cwd, env: { OWN_TSIG: `\ufeff"${OWN_TSIG}"\r\n` } });
  };
}
