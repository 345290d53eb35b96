import { randomBytes } from "node:crypto";
import { expect, test, vi } from "vitest";
import { startNameserver } from "../support/nameservers.js";
import { operator, services } from "../support/operator.js";
import { NAME } from "../support/registry.js";

const ZONE = `$ORIGIN example.com.
$TTL 300
@ SOA ns hostmaster 1 3600 600 86400 60
@ NS ns
ns A 127.0.0.1
`;

const knotConfig = (secret) => `
key:
  - id: london1
    algorithm: hmac-sha256
    secret: ${secret}
acl:
  - id: transfer
    key: london1
    action: transfer
  - id: update
    key: london1
    action: update
    update-owner: name
    update-owner-name: london1.${NAME}.
    update-owner-match: sub-or-equal
zone:
  - domain: example.com
    acl: [transfer, update]
`;

test("an addition that Knot denies does not take a withdrawal down with it", async () => {
  const secret = randomBytes(32).toString("base64");
  const knot = await startNameserver("Knot", knotConfig(secret), { files: { "example.com.zone": ZONE } });
  await vi.waitFor(() => knot.txt(NAME), 30_000);
  const site = operator(
    { london1: services() },
    {
      settings: { apex: false },
      targets: {
        knot: { provider: "rfc2136", zone: "example.com", server: knot.resolver, tsig_env: "TSIG" },
      },
      env: { TSIG: `hmac-sha256:london1:${secret}` },
    },
  );
  await site.mustRun("apply");
  expect(await knot.jwt("london1/s1")).toBeDefined();

  await site.mustRun("add paris1/api --publickey new.pub");
  await site.mustRun("revoke london1/s1");
  expect(await site.run("apply")).toMatchObject({ code: 1 });
  expect([await knot.jwt("london1/s1"), await knot.jwt("paris1/api")]).toEqual([undefined, undefined]);
  expect(await knot.jwt("london1/s0")).toBeDefined();
});
