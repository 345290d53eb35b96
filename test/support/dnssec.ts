import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { runCommand } from "./command.js";
import { startNameserver } from "./nameservers.js";
import { succeed } from "./packages.js";
import { registryYaml, SIGNER } from "./registry.js";
import { scratch } from "./scratch.js";
import { until } from "./wait.js";

const ZONES = { signed: "signed.example.com", unsigned: "unsigned.example.com", bogus: "bogus.example.com" };

/**
 * Publishes one registry under three names at a real NSD, behind a validating Unbound that caches nothing.
 * `regions` is as for `registryYaml`, and SIGNER signs the entries.
 *
 * - `urls.signed` is signed with DNSSEC, and Unbound has its trust anchor.
 * - `urls.unsigned` is not signed, so Unbound answers without the AD bit.
 * - `urls.bogus` is signed with a key other than its trust anchor, so Unbound answers SERVFAIL.
 *
 * `resolver` is Unbound's address, and `authority` is NSD's, which validates nothing. `publish(regions)`
 * replaces all three zones, and resolves once they are served.
 */
export async function startValidatingResolver(regions, cleanUp = onTestFinished) {
  const cwd = scratch({ "keys/registry.key": SIGNER.privateKey }, cleanUp);
  const newKey = async (name) =>
    (await succeed(cwd, "dnssec-keygen", "-q", "-a", "ECDSAP256SHA256", "-f", "KSK", name)).trim();
  const keys = { [ZONES.signed]: await newKey(ZONES.signed), [ZONES.bogus]: await newKey(ZONES.bogus) };
  const anchors = [keys[ZONES.signed], await newKey(ZONES.bogus)];
  const names = Object.values(ZONES);
  let edition = 0;

  async function writeZones(regions) {
    edition++;
    for (const name of names) {
      const settings = { name, nameservers: ["ns.example.net"] };
      writeFileSync(join(cwd, "registry.yaml"), registryYaml(regions, settings));
      const exported = await runCommand(["export", "--format", "zone"], { cwd });
      expect(exported).toMatchObject({ code: 0 });
      const dnskey = keys[name] ? readFileSync(join(cwd, `${keys[name]}.key`), "utf8") : "";
      const text = `$TTL 60\n${exported.stdout}\nedition.${name}. TXT "${edition}"\n${dnskey}`;
      writeFileSync(join(cwd, name), text);
      if (keys[name]) await succeed(cwd, "dnssec-signzone", "-z", "-o", name, "-f", name, name, keys[name]);
    }
  }

  await writeZones(regions);
  const zones = names.map((name) => `zone:\n  name: ${name}\n  zonefile: ${join(cwd, name)}`);
  const nsd = await startNameserver("NSD", zones.join("\n"), { cleanUp });
  const unbound = await startNameserver(
    "Unbound",
    [
      "server:",
      '  module-config: "validator iterator"',
      "  cache-max-ttl: 0",
      "  cache-max-negative-ttl: 0",
      "  aggressive-nsec: no",
      ...anchors.map((key) => `  trust-anchor-file: ${join(cwd, `${key}.key`)}`),
      ...names.map((name) => `stub-zone:\n  name: ${name}\n  stub-addr: 127.0.0.1@${nsd.port}`),
    ].join("\n"),
    { cleanUp },
  );

  return {
    resolver: unbound.resolver,
    authority: nsd.resolver,
    publickey: SIGNER.publicKey,
    urls: Object.fromEntries(Object.entries(ZONES).map(([kind, name]) => [kind, `dns://${name}`])),
    async publish(regions) {
      await writeZones(regions);
      nsd.child.kill("SIGHUP");
      const isServed = async (name) => (await nsd.txt(`edition.${name}`))[0] === String(edition);
      await until(async () => (await Promise.all(names.map(isServed))).every(Boolean), 50);
      // Unbound counts in whole seconds, so it keeps even a record with no TTL until the next one.
      const served = Math.floor(Date.now() / 1000);
      await until(() => Math.floor(Date.now() / 1000) > served, 50);
    },
  };
}
