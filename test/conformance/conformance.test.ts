import { readFileSync } from "node:fs";
import { afterAll, afterEach, expect, test, vi } from "vitest";
import Regions, { RegionError } from "../../src/client/index.js";
import { startTxtServer } from "../support/txt-server.js";

const read = (name) => JSON.parse(readFileSync(`docs/${name}.json`, "utf8"));
const { defaults, cases } = read("conformance");

const server = await startTxtServer();
afterAll(() => server.close());
afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllGlobals();
});

const failingStore = { claim: () => Promise.reject(new Error("the store is down")) };

function clientFor(given, index) {
  return Regions({
    acceptable_registries: given.acceptable_registries.map((registry) => ({
      ...registry,
      resolvers: [server.address],
      // Clients with equal settings share their cache and their used tokens, and no two cases may.
      timeout: 20_000 + index,
    })),
    audience: given.audience,
    expiry_tolerance: given.expiry_tolerance,
    max_lifetime: given.max_lifetime,
    replay_attack_mitigation: { memory: true, failing: failingStore }[given.replay],
  });
}

async function verify(regions, { token, allow, allow_registry: registry }) {
  if (!allow) return regions.verify(token);
  const request = new Request("http://127.0.0.1/", { method: "POST", body: token });
  const outcome = await regions.authenticate(request, { allow, registry });
  return outcome instanceof Response ? outcome.json() : outcome;
}

async function outcomeOf(given, index) {
  try {
    const regions = clientFor(given, index);
    for (const token of given.earlier ?? []) {
      await expect(regions.verify(token)).resolves.toMatchObject({ ok: true });
    }
    return await verify(regions, given);
  } catch (error) {
    if (error instanceof RegionError) return error;
    throw error;
  }
}

for (const [index, each] of cases.entries()) {
  test(`${each.group}: ${each.about} gives ${each.result}`, async () => {
    const given = { ...defaults, ...each };
    vi.setSystemTime(given.now);
    server.records.clear();
    for (const [name, texts] of Object.entries(given.txt)) server.records.set(name, texts);
    server.fault = given.rcode;
    server.validated = given.validated ?? [];
    const fetch = vi.fn(async () => new Response(given.http.body, given.http));
    vi.stubGlobal("fetch", fetch);

    const outcome = await outcomeOf(given, index);

    expect(outcome.code ?? "ok", outcome.message).toBe(given.result);
    if (given.verified)
      expect(outcome).toEqual({ ok: true, ...given.verified, fingerprint: expect.any(String) });
    if (given.fingerprint) expect(outcome.fingerprint).toBe(given.fingerprint);
    for (const [url] of fetch.mock.calls) expect(String(url)).toBe(given.http.url);
  });
}

test("the cases cover every code that a refusal can have, and include the test vectors", () => {
  const documented = readFileSync("docs/reference/errors.md", "utf8")
    .split("\n")
    .filter((line) => /\| (401|403|503) \|/.test(line))
    .flatMap((line) => line.split("|")[1].match(/\w+/g));
  expect(documented.length).toBeGreaterThanOrEqual(15);
  expect(cases.map(({ result }) => result)).toEqual(expect.arrayContaining(documented));
  const vectors = read("test-vectors").cases;
  expect(cases.slice(0, vectors.length)).toMatchObject(vectors);
});
