import dns from "node:dns";
import { renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { describe, expect, onTestFinished, test } from "vitest";
import { lookUpEntry } from "../../src/client/dns.js";
import Regions from "../../src/client/index.js";
import { listenHttp } from "../../src/http/listen.js";
import {
  AUTHORITY,
  advance,
  CALLER,
  capabilityClaims,
  dnsRegistry,
  regionClaims,
  signed,
  verdict,
} from "../support/callers.js";
import { freePort } from "../support/process.js";
import { scratch } from "../support/scratch.js";

const withJwt = (claims) => ({ ...claims, jwt: signed(claims) });
const documentOf = (item = withJwt, claims = {}) => ({
  regions: [item(regionClaims())],
  capabilities: [item(capabilityClaims(claims))],
});

async function verify(settings) {
  const { url = "local://test" } = settings;
  const regions = Regions({
    whoami: { id: "london1", capability: "api", registry: url, privatekey: CALLER.privateKey },
    acceptable_registries: [{ url, publickey: AUTHORITY.publicKey, ...settings }],
  });
  return regions.verify(await regions.sign());
}

const check = (settings) => verdict(verify(settings));

describe("DNS", () => {
  test("a big apex comes over TCP, and only when the region's own name holds no entry", async () => {
    const { name, server, accepted, publish } = await dnsRegistry();
    const regions = Array.from({ length: 30 }, (_, index) => signed(regionClaims({ id: `r${index}` })));
    server.records.set(name, [...regions, signed(regionClaims())]);
    const atApex = () =>
      server.queries.filter((query) => query.name === name).map(({ transport }) => transport);
    expect([await check(accepted({ cache: 0 })), atApex()]).toEqual(["ok", []]);
    publish("london1", "a zone's own wildcard");
    expect([await check(accepted({ cache: 0 })), atApex()]).toEqual(["ok", ["udp", "tcp"]]);
  });

  test.each([
    [2, "SERVFAIL"],
    [5, "REFUSED"],
    ["silent", "did not answer in time"],
  ])("a resolver with fault %s is an outage, not an absence", async (fault, cause) => {
    const { server, accepted } = await dnsRegistry();
    server.fault = fault;
    await expect(verify(accepted({ timeout: fault === "silent" ? 200 : 5000 }))).rejects.toMatchObject({
      code: "registry_unreachable",
      message: expect.stringContaining(cause),
    });
  });

  test("a dead resolver is passed over for the next", async () => {
    const { server, accepted } = await dnsRegistry();
    const dead = `127.0.0.1:${await freePort()}`;
    expect(await check(accepted({ resolvers: dead }))).toBe("registry_unreachable");
    expect(await check(accepted({ resolvers: [dead, server.address] }))).toBe("ok");
  });

  test("by default it asks whom node:dns is set to ask", async () => {
    const { server, accepted } = await dnsRegistry();
    const before = dns.getServers();
    onTestFinished(() => dns.setServers(before));
    dns.setServers([server.address]);
    expect(await check(accepted({ resolvers: undefined }))).toBe("ok");
  });

  test("one entry can be looked up by itself, and a name too long for DNS has none", async () => {
    const { name, server } = await dnsRegistry();
    const options = { resolvers: [server.address], timeout: 5000 };
    expect(await lookUpEntry(name, { region: "london1" }, options)).toEqual(
      server.records.get(`_region.london1.${name}`),
    );
    const label = "x".repeat(63);
    expect(await lookUpEntry(`${label}.${label}.com`, { region: label, capability: label }, options)).toEqual(
      [],
    );
  });
});

describe("HTTP", () => {
  async function serving(answer) {
    const paths = [];
    const listener = await listenHttp({ host: "127.0.0.1", port: 0 }, (request, response) => {
      paths.push(request.url);
      answer(response);
    });
    onTestFinished(() => listener.close());
    return { url: listener.url, paths };
  }

  test("asks below the URL's own path, and checks the issuer when one is set", async () => {
    const document = documentOf(withJwt, { iss: "a.example.com" });
    const { url, paths } = await serving((response) => response.end(JSON.stringify(document)));
    expect(await check({ url: `${url}/registry/` })).toBe("ok");
    expect(paths).toEqual(["/registry/region/london1/capability/api"]);
    expect(await check({ url, issuer: "A.example.com" })).toBe("ok");
    expect(await check({ url, issuer: "b.example.com" })).toBe("entry_invalid");
  });

  test.each([
    ["404", (response) => response.writeHead(404).end(), "entry_not_found", "no entry"],
    [
      "another entry",
      (response) => response.end(JSON.stringify(documentOf(withJwt, { capability: "x" }))),
      "entry_not_found",
      "no entry",
    ],
    ["500", (response) => response.writeHead(500).end(), "registry_unreachable", "answered 500"],
    [
      "a redirect",
      (response) => response.writeHead(302, { location: "/b" }).end(),
      "registry_unreachable",
      "not followed",
    ],
    ["HTML", (response) => response.end("<html>"), "registry_unreachable", "not JSON"],
    ["too much", (response) => response.end(" ".repeat(300_000)), "registry_unreachable", "limit of 256 KiB"],
  ])("an answer of %s", async (_, answer, code, cause) => {
    const { url, paths } = await serving(answer);
    await expect(verify({ url })).rejects.toMatchObject({ code, message: expect.stringContaining(cause) });
    expect(paths).toHaveLength(1);
  });

  test.each(["end", "resetAndDestroy"])(
    "idle connections that are dropped by %s cost no caller",
    async (drop) => {
      const [used, waiting] = [new Set(), []];
      const { url } = await serving((response) => {
        if (used.has(response.socket)) return response.socket[drop]();
        used.add(response.socket);
        waiting.push(response);
        // The first answers wait for each other, so that they leave several connections idle.
        if (used.size >= 4) for (const each of waiting.splice(0)) each.end(JSON.stringify(documentOf()));
      });
      const regions = Regions({ acceptable_registries: [{ url, publickey: AUTHORITY.publicKey }] });
      const ask = (capability) => {
        const regionmeta = { id: "london1", capability, registry: url, expires: Date.now() + 60_000 };
        return verdict(regions.verify(signed({ regionmeta }, CALLER)));
      };
      await Promise.all(["a", "b", "c", "d"].map(ask));
      await setImmediate();
      expect(await ask("api")).toBe("ok");
    },
  );

  test("a server that closes every connection is asked twice", async () => {
    const { url, paths } = await serving((response) => response.socket.destroy());
    expect(await check({ url })).toBe("registry_unreachable");
    expect(paths).toHaveLength(2);
  });

  test("the deadline covers the body", async () => {
    const { url } = await serving((response) => response.write("{"));
    await expect(verify({ url, timeout: 200 })).rejects.toThrow("did not answer in time");
  });
});

describe("local", () => {
  const plain = (claims) => claims;

  test("reads an object, text or bytes, with bare entries too, whatever the URL", async () => {
    const text = JSON.stringify(documentOf());
    for (const data of [
      documentOf(),
      documentOf(signed),
      text.replaceAll("}", ",}"),
      Buffer.from(`\ufeff${text}`, "utf16le"),
    ]) {
      expect(await check({ data })).toBe("ok");
    }
    expect(
      await check({
        url: "dns://registry.example.com",
        resolvers: `127.0.0.1:${await freePort()}`,
        data: text,
      }),
    ).toBe("ok");
  });

  test("believes only an item's jwt", async () => {
    const data = documentOf(withJwt, { active: false });
    data.capabilities[0].active = true;
    expect(await check({ data })).toBe("entry_inactive");
    data.capabilities[0].jwt = signed(capabilityClaims(), CALLER);
    expect(await check({ data, allow_unsigned: true })).toBe("entry_invalid");
  });

  test("believes unsigned items only when told to, and only well-formed ones", async () => {
    const data = documentOf(plain);
    expect(await check({ data, allow_unsigned: true, publickey: undefined })).toBe("ok");
    expect(await check({ data })).toBe("entry_invalid");
    expect(await check({ data: documentOf(plain, { active: "false" }), allow_unsigned: true })).toBe(
      "entry_invalid",
    );
  });

  test("reads the document that the Region System's documentation shows", async () => {
    const file = "test/fixtures/inputs/document.json";
    expect(await check({ file, allow_unsigned: true, publickey: undefined })).toBe("token_signature");
  });

  test("sees an object change in place, and keeps documents under one URL apart", async () => {
    const data = documentOf(plain);
    const settings = { data, allow_unsigned: true };
    expect([await check(settings), await check({ ...settings, data: { regions: [] } })]).toEqual([
      "ok",
      "entry_not_found",
    ]);
    data.capabilities[0].active = false;
    expect(await check(settings)).toBe("entry_inactive");
    data.capabilities.pop();
    expect(await check(settings)).toBe("entry_not_found");
  });

  test("follows a file at once, rides out half a write, and fails closed if it stays broken", async () => {
    const good = JSON.stringify(documentOf());
    const folder = scratch({ "registry.json": good, next: JSON.stringify({ regions: [] }) });
    const file = join(folder, "registry.json");
    expect(await check({ file })).toBe("ok");
    writeFileSync(file, good.slice(0, 100));
    advance(0);
    expect(await check({ file })).toBe("ok");
    advance(5000);
    await expect(verify({ file })).rejects.toMatchObject({
      code: "registry_unreachable",
      message: expect.stringContaining("registry.json:1:"),
    });
    renameSync(join(folder, "next"), file);
    expect(await check({ file })).toBe("entry_not_found");
    writeFileSync(file, good);
    expect(await check({ file })).toBe("ok");
    rmSync(file);
    expect(await check({ file })).toBe("registry_unreachable");
  });
});
