import { expect, test } from "vitest";
import { startNameserver } from "../support/nameservers.js";
import { freePort, runCli } from "../support/process.js";
import { many, NAME, newPublicKey, newSigningKey, registryYaml } from "../support/registry.js";
import { registryFolder, startServe } from "../support/serve.js";

const REGIONS = { london1: { ...many(150), gone: { active: false } }, paris1: { api: {} } };
const NAMESERVERS = [{ name: `ns1.${NAME}`, addresses: ["127.0.0.2"] }];
const PARENT = "$ORIGIN example.com.\n$TTL 60\n@ SOA ns h 1 60 60 600 900\n@ NS ns\nns A 127.0.0.1\n";
const DELEGATION = "registry NS ns1.registry\nns1.registry A 127.0.0.2\n";

async function doctor(yaml, ...args) {
  const { code, stdout } = await runCli(["doctor", "--format", "json", ...args], {
    cwd: registryFolder(yaml),
  });
  const { findings } = JSON.parse(stdout);
  const troubles = findings.filter(({ level }) => level !== "ok");
  for (const { mend } of troubles) expect(mend).toMatch(/\w/);
  return { code, findings, troubles: troubles.map(({ level, message }) => `${level}: ${message}`) };
}

/** NSD holds the parent zone on 127.0.0.1, we hold the registry on 127.0.0.2, and Unbound knows both. */
async function world(delegation = DELEGATION) {
  const yaml = registryYaml(REGIONS, { nameservers: NAMESERVERS });
  const { port } = await startNameserver("NSD", "zone:\n  name: example.com\n  zonefile: zone", {
    files: { zone: PARENT + delegation },
  });
  const serve = await startServe(registryFolder(yaml), { args: ["--listen", `127.0.0.2:${port}`] });
  const stub = (name, host) => `stub-zone:\n  name: ${name}\n  stub-addr: ${host}@${port}\n`;
  const unbound = await startNameserver(
    "Unbound",
    stub("example.com", "127.0.0.1") + (delegation && stub(NAME, "127.0.0.2")),
  );
  return { yaml, serve, unbound, args: ["--resolver", unbound.resolver, "--port", String(port)] };
}

test("a healthy registry passes every check", async () => {
  const { yaml, args } = await world();
  const { code, findings, troubles } = await doctor(yaml, ...args);
  expect({ code, troubles }).toEqual({ code: 0, troubles: [] });
  expect(findings.map(({ check }) => check).join(" ")).toBe(
    "delegation reachability serials entries entries negative_ttl expiry dnssec",
  );
  expect(findings.at(-1).message).toMatch(/^london1\/c0 has no DNSSEC signature/);
  expect(findings[0].message).toBe(`${NAME} is in the zone ${NAME}, served by ns1.${NAME}`);
  expect(findings[4].message).toMatch(/^the resolver .* agrees with the file on 153 entries/);
});

test("a name that is not delegated is an error", async () => {
  const { yaml, args } = await world("");
  expect(await doctor(yaml, ...args)).toMatchObject({
    code: 1,
    troubles: [`error: ${NAME} is not delegated: it is answered from example.com`],
  });
});

test("a parent that names other servers is a warning", async () => {
  const { yaml, args } = await world(`${DELEGATION}registry NS old.example.com.\n`);
  expect(await doctor(yaml, ...args)).toMatchObject({
    code: 0,
    troubles: [expect.stringMatching(/^warning: the parent zone delegates .*old.example.com/)],
  });
});

test("each way of being behind the file is named, at the name server and at the resolver", async () => {
  const { args } = await world();
  const london1 = {
    ...REGIONS.london1,
    c1: { active: false },
    c2: { publickey: newPublicKey() },
    c3: { exp: "2020-01-01" },
    fresh: {},
  };
  const { code, troubles } = await doctor(registryYaml({ london1 }, { nameservers: NAMESERVERS }), ...args);
  const expected = [
    /missing: london1\/fresh$/,
    /not as in the file: london1\/c2 \(publickey \w+ → \w+\)$/,
    /revoked, and still served: london1\/c1$/,
    /expired, and still served: london1\/c3$/,
    /not in the file, and still served: paris1$/,
  ].map((pattern) => expect.stringMatching(pattern));
  expect({ code, troubles }).toEqual({ code: 1, troubles: [...expected, ...expected] });
});

test("a wrong key, a dead server, a long negative TTL and a near expiry are found", async () => {
  const regions = { r: { api: { exp: Date.now() + 86_400_000 } } };
  const { resolver } = await startServe(registryFolder(registryYaml(regions, { ttl: 300 })));
  const dead = `127.0.0.1:${await freePort()}`;
  const yaml = registryYaml(
    regions,
    { publickey: newSigningKey().publicKey },
    { secondaries: [{ address: dead }] },
  );
  expect(await doctor(yaml, "--resolver", resolver)).toMatchObject({
    code: 1,
    troubles: [
      /^warning: .* no resolver/,
      /^error: .* fails over UDP: the connection was refused/,
      /^error: .* fails over TCP/,
      /^error: .* signed by another key: r, r\/api$/,
      /^warning: a missing name is cached for 5m/,
      /^warning: expiring within 7d.*r\/api$/,
    ].map((pattern) => expect.stringMatching(pattern)),
  });
});

test("a copy with an old serial and a lapsed lease is found", async () => {
  const yaml = registryYaml({ r: { api: {} } }, { lease: 2, ttl: 1 });
  const folder = registryFolder(yaml);
  const zone = (await runCli(["export"], { cwd: folder })).stdout.replace(/ \d{10} /, " 7 ");
  const nsd = await startNameserver("NSD", `zone:\n  name: ${NAME}\n  zonefile: zone`, { files: { zone } });
  const { resolver } = await startServe(folder);
  const { exp } = await nsd.claims("r/api");
  await expect.poll(() => Date.now()).toBeGreaterThan(exp);
  const { code, troubles } = await doctor(yaml, "--resolver", resolver, "--server", nsd.resolver);
  expect(code).toBe(1);
  expect(troubles).toContain(`error: ${nsd.resolver}: past the end of the lease: r, r/api`);
  expect(troubles.join()).toContain(`the serials differ: ${nsd.resolver} has 7`);
});

test("one entry is asked for at the name server and the resolver, though a team's file has faults", async () => {
  const { args } = await world();
  const yaml = registryYaml(
    { ...REGIONS, staff: { fresh: {} } },
    { nameservers: NAMESERVERS },
    { include: [{ path: "video.yaml", owns: ["video"] }] },
  );
  const live = await doctor(yaml, "paris1/api", ...args);
  expect(live).toMatchObject({
    code: 0,
    troubles: [expect.stringMatching(/^warning: .*faults.*video\.yaml/)],
  });
  expect(live.findings[0].message).toMatch(
    /^paris1\/api is live with key \w{16} \(asked ns1.*, the resolver/,
  );
  // The resolver is not asked, as it would remember that the name is absent.
  expect((await doctor(yaml, "staff/fresh", ...args)).troubles[0]).toMatch(
    /but not in DNS \(asked ns1[^,]*$/,
  );
  expect((await doctor(yaml, ...args)).troubles).toContainEqual(
    expect.stringMatching(/missing: staff, staff\/fresh$/),
  );
});
