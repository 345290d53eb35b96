import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { decodeEntry } from "../../src/records/entry.js";
import { decode, opt, query, tcp, u16, udp } from "../support/dns.js";
import { dig, startNameserver } from "../support/nameservers.js";
import { run, runCli } from "../support/process.js";
import { NAME, registryYaml } from "../support/registry.js";
import { scratch } from "../support/scratch.js";
import { registryFolder, replaceRegistry, startServe } from "../support/serve.js";

const FORTY = Object.fromEntries(Array.from({ length: 40 }, (_, index) => [`r${index}`, { api: {} }]));

const startUnbound = ({ port }) =>
  startNameserver(
    "Unbound",
    `  qname-minimisation: yes
  qname-minimisation-strict: yes
  harden-below-nxdomain: yes
  use-caps-for-id: yes
stub-zone:
  name: ${NAME}
  stub-addr: 127.0.0.1@${port}`,
  );

test("the README's dig line gets the example's entry, and Unbound gets the same", async () => {
  const folder = scratch();
  cpSync("registry.example.yaml", join(folder, "registry.yaml"));
  const serve = await startServe(folder);
  const line = /^dig .*$/m.exec(readFileSync("README.md", "utf8"))[0].replace("1053", String(serve.port));
  const jwt = (await run("sh", ["-c", line])).stdout.replace(/["\s]/g, "");
  expect(decodeEntry(jwt)).toMatchObject({ region_id: "prod", capability: "api", iss: NAME });
  expect(await (await startUnbound(serve)).jwt("prod/api")).toBe(jwt);
});

test("Unbound resolves a 40-region apex, and sees a revocation and a new entry after the TTL", async () => {
  const folder = registryFolder(registryYaml(FORTY, { ttl: 1 }));
  const serve = await startServe(folder);
  const unbound = await startUnbound(serve);
  expect((await unbound.txt(NAME)).map((text) => decodeEntry(text).id).sort()).toEqual(
    Object.keys(FORTY).sort(),
  );
  expect([await unbound.jwt("r7/api"), await unbound.jwt("r7/web")]).toEqual([
    await serve.jwt("r7/api"),
    undefined,
  ]);

  replaceRegistry(folder, registryYaml({ ...FORTY, r7: { api: { active: false }, web: {} } }, { ttl: 1 }));
  await expect.poll(() => unbound.claims("r7/web")).toMatchObject({ capability: "web" });
  await expect.poll(() => unbound.jwt("r7/api")).toBeUndefined();
});

test("NSD loads the exported zone, and answers as we do", async () => {
  const nameservers = ["ns1.example.com", { name: `ns2.${NAME}`, addresses: ["192.0.2.53", "2001:db8::53"] }];
  const settings = { nameservers, hostmaster: "dns.admin+tag@example.com" };
  const folder = registryFolder(
    registryYaml({ ...FORTY, Empty: { $: { alias: '"; $INCLUDE x\\' } } }, settings),
  );
  const zone = (await runCli(["export", "--format", "zone"], { cwd: folder })).stdout;
  const nsd = await startNameserver("NSD", `zone:\n  name: ${NAME}\n  zonefile: zone`, { files: { zone } });
  const serve = await startServe(folder);

  // Signatures, stamps and the serial differ between two signings. All else must be equal.
  const meaning = ({ name, serial, data, rdata, ...record }) => {
    const claims = data && { ...decodeEntry(data.join("")), created: 0, updated: 0 };
    return JSON.stringify({
      name,
      ...record,
      claims,
      chunks: data?.map(({ length }) => length),
    }).toLowerCase();
  };
  const outline = (bytes) => {
    const { header, questions, answers, authorities, additionals } = decode(bytes);
    return {
      header,
      questions,
      sections: [answers, authorities, additionals].map((each) => each.map(meaning).sort()),
    };
  };
  const labels = [
    "",
    "api.capability.r1.",
    "API.Capability.R1.",
    "capability.r1.",
    "r1.",
    "_region.r1.",
    "_region.empty.",
    "ns2.",
    "no.",
    "x.api.capability.r1.",
    "capability.empty.",
  ];
  const variants = [
    {},
    { flags: 0x0120 },
    ...[{}, { size: 100 }, { size: 4096, flags: 0x8000 }, { options: u16(999, 0) }].map((each) => ({
      additionals: [opt(each)],
    })),
  ];
  const queries = labels.flatMap((label) =>
    [1, 2, 6, 16, 28, 65_280].flatMap((type) =>
      variants.map((variant) => query(label + NAME, type, variant)),
    ),
  );
  queries.push(
    query("example.org"),
    query(NAME, 6, { additionals: [opt({ version: 1 })] }),
    u16(1, 0, 0, 0, 0, 0),
  );

  const [ours, theirs] = [serve, nsd].map(({ port }) => ({ host: "127.0.0.1", port }));
  for (const message of queries) {
    expect(outline(await udp(ours, message))).toEqual(outline(await udp(theirs, message)));
  }
  for (const message of labels.map((label) => query(label + NAME))) {
    expect((await tcp(ours, message)).map(outline)).toEqual((await tcp(theirs, message)).map(outline));
  }
  expect(await dig(serve.port, NAME, "SOA", "+short")).toMatch(
    /^ns1.example.com. dns\\.admin\+tag.example.com. \d+ 60 15 259200 60/,
  );
});
