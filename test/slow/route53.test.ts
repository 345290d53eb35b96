import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { Route53 } from "../../providers/route53/provider.js";
import { Rejected, Uncertain } from "../../src/provider.js";
import { changeTo, create, never, setTexts, textsOf } from "../support/changes.js";
import { HOSTED, QUICK, REGISTRY } from "../support/hosted.js";
import { FakeRoute53, failure, xml } from "../support/route53/fake.js";
import { scratch } from "../support/scratch.js";

const API = `api.capability.london1.${REGISTRY}`;
const start = HOSTED.route53;

test("keeps a value that someone adds to the apex between the read and the write", async () => {
  const { fake, provider } = await start();
  fake.put(REGISTRY, "TXT", ['"old"']);
  const change = await changeTo(provider, REGISTRY, ["new"]);
  fake.put(REGISTRY, "TXT", ['"old"', '"v=spf1 -all"']);
  await expect(provider.apply([change], never)).rejects.toThrow(Uncertain);
  expect(fake.values(REGISTRY)).toEqual(['"old"', '"v=spf1 -all"']);
});

test("reads octal escapes, and sends a kept value back as it was listed", async () => {
  const { fake, provider } = await start();
  const foreign = '"caf\\351 " "\\"<&>\\""';
  fake.put(REGISTRY, "TXT", [foreign]);
  await setTexts(provider, REGISTRY, ['café "<&>"', "ours"]);
  expect(fake.values(REGISTRY)).toEqual([foreign, '"ours"']);
});

test("writes, reads and deletes names that Route 53 escapes", async () => {
  const { fake, provider } = await start();
  fake.put(`a b.${REGISTRY}`, "TXT", ['"odd"']);
  await provider.apply([create(`*.${REGISTRY}`, "none")], never);
  expect(fake.dump().map(({ Name }) => Name)).toContain(`\\052.${REGISTRY}.`);
  expect(await textsOf(provider)).toEqual({ [`*.${REGISTRY}`]: ["none"], [`a\\040b.${REGISTRY}`]: ["odd"] });
  for (const name of Object.keys(await textsOf(provider))) await setTexts(provider, name, []);
  expect(await textsOf(provider)).toEqual({});
});

test("pages through weighted sets, and names those that a plain set cannot replace", async () => {
  const { fake, provider } = await start();
  const AliasTarget = { HostedZoneId: "Z2", DNSName: "a.example.net.", EvaluateTargetHealth: false };
  const plain = { Type: "TXT", TTL: 60, values: ['"x"'] };
  fake.pageSize = 2;
  for (const id of "abcde") fake.zone.put({ ...plain, Name: `w.${REGISTRY}`, SetIdentifier: id, Weight: 1 });
  fake.zone.put({ ...plain, Name: `h.${REGISTRY}`, HealthCheckId: "1" });
  fake.zone.put({ Name: `a.${REGISTRY}`, Type: "TXT", AliasTarget });
  fake.zone.put({ Name: REGISTRY, Type: "A", AliasTarget });
  const { sets, blocked } = await provider.read(never);
  expect(sets.size).toBe(0);
  expect(Object.fromEntries(blocked)).toEqual({
    [`a.${REGISTRY}`]: "an alias",
    [`h.${REGISTRY}`]: "a set with a health check",
    [`w.${REGISTRY}`]: "a set with a routing policy",
  });
});

test.each([
  ["does not say whether it is the last", { ResourceRecordSets: "" }],
  ["has no list of sets", { IsTruncated: false }],
  ["does not say where the next one starts", { ResourceRecordSets: "", IsTruncated: true }],
  ["leads back to itself", { ResourceRecordSets: "", IsTruncated: true, NextRecordName: API }],
  [
    "has a set with no values",
    { ResourceRecordSets: { ResourceRecordSet: { Name: API, Type: "TXT", TTL: 60 } }, IsTruncated: false },
  ],
])("refuses a page that %s", async (_, page) => {
  const { fake, provider } = await start();
  fake.inject("list", () => xml("ListResourceRecordSetsResponse", page), { times: Infinity });
  await expect(provider.read(never)).rejects.toThrow(/incomplete|circle/);
});

test.each(["Z1EXAMPLE", "/hostedzone/Z1EXAMPLE", "hostedzone/Z1EXAMPLE"])(
  "needs no permission beyond the zone's records, given the id %s",
  async (zoneId) => {
    const { fake, open } = await start();
    await setTexts(open({ zoneId }), API, ["x"]);
    expect(fake.requests.map(({ kind }) => kind)).toEqual(["list", "list", "write"]);
  },
);

test("has a protected set, and a CNAME that is in the way, rejected by name", async () => {
  const { fake, provider } = await start();
  fake.zone.protectedNames.add(`${API}.`);
  fake.put(`c.${REGISTRY}`, "CNAME", ["example.net."]);
  for (const name of [API, `c.${REGISTRY}`]) {
    const writing = provider.apply([create(name, "x")], never);
    await expect(writing).rejects.toThrow(Rejected);
    await expect(writing).rejects.toThrow(name);
  }
});

test("reads again after a refusal whose reasons the SDK drops, then takes it as a rejection", async () => {
  const { fake, provider } = await start();
  fake.inject("write", () => xml("InvalidChangeBatch", { Messages: { Message: "No" } }, 400), { times: 2 });
  await expect(setTexts(provider, API, ["x"])).rejects.toThrow(Uncertain);
  await expect(setTexts(provider, API, ["x"])).rejects.toThrow(Rejected);
});

test("is not misled by words in a record's name", async () => {
  const { fake, provider } = await start();
  const name = `protected-conflict.${REGISTRY}`;
  fake.put(name, "TXT", ['"x"']);
  await expect(provider.apply([create(name, "y")], never)).rejects.toThrow(Uncertain);
});

test("takes a role by web identity, also after a call to STS has hung", async () => {
  const { fake } = await start();
  const { accessKeyId: AccessKeyId, secretAccessKey: SecretAccessKey } = FakeRoute53.credentials;
  const Credentials = { AccessKeyId, SecretAccessKey, SessionToken: "s", Expiration: "2080-01-01T00:00:00Z" };
  fake.inject("unknown", "silent");
  fake.inject(
    "unknown",
    () => xml("AssumeRoleWithWebIdentityResponse", { AssumeRoleWithWebIdentityResult: { Credentials } }),
    { times: Infinity },
  );
  const home = scratch({ token: "identity" });
  const env = {
    AWS_ENDPOINT_URL_STS: fake.url,
    AWS_ROLE_ARN: "arn:aws:iam::123456789012:role/ci",
    AWS_WEB_IDENTITY_TOKEN_FILE: join(home, "token"),
    HOME: home,
  };
  for (const name of Object.keys(process.env)) if (/^AWS_(?!EC2|SDK)/.test(name)) vi.stubEnv(name, undefined);
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());

  const access = { region: "us-east-1", endpoint: fake.url };
  const provider = new Route53({ zone: "example.com" }, REGISTRY, access, { ...QUICK, deadline: 150 });
  await expect.poll(() => textsOf(provider)).toEqual({});
});

test("waits for an earlier write to the zone", async () => {
  const { fake, provider } = await start();
  fake.inject("write", () => failure(400, "PriorRequestNotComplete", "Try again"), { times: 4 });
  await setTexts(provider, API, ["x"]);
  expect(fake.values(API)).toEqual(['"x"']);
});

test("signs by the server's clock once its own proves wrong", async () => {
  const { fake, provider } = await start();
  const date = "Mon, 01 Jan 2080 00:00:00 GMT";
  fake.inject("zone", () => ({
    ...failure(403, "SignatureDoesNotMatch", "Signature expired"),
    headers: { date },
  }));
  await provider.read(never);
  expect(fake.requests[1].headers["x-amz-date"]).toMatch(/^20800101/);
});

test("takes another error for what it is, though the clock is wrong too", async () => {
  const { fake, provider } = await start();
  fake.inject("zone", () => ({ ...fake.denied(), headers: { date: "Mon, 01 Jan 2080 00:00:00 GMT" } }));
  await expect(provider.read(never)).rejects.toThrow(/IAM policy/);
  expect(fake.requests).toHaveLength(1);
});

test("does not repeat what AWS says of a bad signature", async () => {
  const { fake, provider } = await start();
  fake.inject("zone", () => failure(403, "SignatureDoesNotMatch", "x-amz-security-token:hush"));
  await expect(provider.read(never)).rejects.toThrow(
    /^Route 53 refused the credentials \(SignatureDoesNotMatch\); renew or correct them$/,
  );
});

test("is settled when every change is INSYNC", async () => {
  const { fake, provider } = await start();
  fake.pendingPolls = 2;
  await setTexts(provider, API, ["x"]);
  await setTexts(provider, API, ["y"]);
  await provider.settled(never);
  const asked = fake.requests
    .filter(({ kind }) => kind === "status")
    .map(({ url }) => url.pathname.slice(-2));
  expect(asked).toEqual(["C1", "C1", "C1", "C2", "C2", "C2"]);
});

test("does not wait on when it may not ask for a change's status", async () => {
  const { fake, provider } = await start();
  await setTexts(provider, API, ["x"]);
  fake.inject("status", "denied");
  await expect(provider.settled(never)).rejects.toThrow(/not authorized/);
});

test("is not settled just after a write that gave it no change id", async () => {
  const { fake, open } = await start();
  const provider = open({ timing: { ...QUICK, propagation: 60_000 } });
  fake.inject("write", "dropped after the commit");
  await expect(setTexts(provider, API, ["x"])).rejects.toThrow(Uncertain);
  await expect(provider.settled(AbortSignal.timeout(50))).rejects.toThrow(/timeout/);
});

test("says that it cannot wait for the changes of an earlier run", async () => {
  const { provider, open } = await start();
  await setTexts(provider, API, ["x"]);
  expect(await open().settled(never)).toMatch(/this run made none/);
  expect(await provider.settled(never)).toBeUndefined();
});

test("takes a denied write for a rejection, since it may concern only some names", async () => {
  const { fake, provider } = await start();
  fake.inject("write", "denied");
  const writing = provider.apply([create(API, "x")], never);
  await expect(writing).rejects.toThrow(Rejected);
  await expect(writing).rejects.toThrow(/IAM policy/);
});
