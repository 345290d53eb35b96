import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { CreateAliasCommand, CreateKeyCommand, DeleteAliasCommand, KMSClient } from "@aws-sdk/client-kms";
import {
  ChangeResourceRecordSetsCommand,
  CreateHostedZoneCommand,
  ListResourceRecordSetsCommand,
  Route53Client,
} from "@aws-sdk/client-route-53";
import jsonwebtoken from "jsonwebtoken";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { Route53 } from "../../providers/route53/provider.js";
import { never } from "../support/changes.js";
import { runCommand } from "../support/command.js";
import { providerContract } from "../support/contract.js";
import { QUICK } from "../support/hosted.js";
import { startMoto } from "../support/moto.js";
import { KEY, newPublicKey } from "../support/registry.js";
import { scratch } from "../support/scratch.js";

let moto;
let route53;
let kms;
beforeAll(async () => {
  moto = await startMoto();
  [route53, kms] = [Route53Client, KMSClient].map((Client) => new Client({ ...moto.access }));
});
afterAll(() => moto?.stop());

async function newZone() {
  const zone = `z${randomBytes(4).toString("hex")}.example`;
  const { HostedZone } = await route53.send(
    new CreateHostedZoneCommand({ Name: zone, CallerReference: zone }),
  );
  return { zone, zoneId: HostedZone.Id };
}

/**
 * moto refuses a CREATE that equals any earlier one, even if that set has been deleted since. This relay
 * passes each request on unchanged, and only after that refusal sends it again with UPSERT.
 */
async function forgivingEndpoint() {
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request;
    const send = async (body) => {
      const answer = await fetch(`${moto.access.endpoint}${url}`, {
        method,
        body,
        headers: { authorization: headers.authorization, "content-type": "application/xml" },
      });
      return { status: answer.status, body: await answer.text() };
    };
    const body = (await text(request)) || undefined;
    let answer = await send(body);
    if (answer.body.includes("but it already exists")) {
      answer = await send(body.replaceAll(">CREATE<", ">UPSERT<"));
    }
    response.writeHead(answer.status).end(answer.body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

describe("Route 53", () => {
  // moto accepts a DELETE of any value that a set ever had, so it cannot show races between writers.
  providerContract(
    async () => {
      const { zone, zoneId } = await newZone();
      const [name, access] = [`registry.${zone}`, { ...moto.access, endpoint: await forgivingEndpoint() }];
      const open = (choice) => new Route53(choice, name, access, QUICK);
      return { provider: open({ zone }), another: open({ zoneId }), name };
    },
    { shared: false },
  );

  test("finds a delegation above the registry", async () => {
    const { zone, zoneId } = await newZone();
    const provider = new Route53({ zone }, `registry.sub.${zone}`, moto.access, QUICK);
    expect((await provider.read(never)).delegations).toEqual([]);
    const ResourceRecordSet = {
      Name: `sub.${zone}.`,
      Type: "NS",
      TTL: 60,
      ResourceRecords: [{ Value: "ns.example.net." }],
    };
    const ChangeBatch = { Changes: [{ Action: "CREATE", ResourceRecordSet }] };
    await route53.send(new ChangeResourceRecordSetsCommand({ HostedZoneId: zoneId, ChangeBatch }));
    expect((await provider.read(never)).delegations).toEqual([`sub.${zone}`]);
  });
});

describe("KMS", () => {
  async function newKey(KeySpec = "ECC_NIST_P521", KeyUsage = "SIGN_VERIFY") {
    return (await kms.send(new CreateKeyCommand({ KeySpec, KeyUsage }))).KeyMetadata;
  }

  function folder(env = {}) {
    const cwd = scratch({ "api.pub": KEY });
    return { cwd, run: (...args) => runCommand(args, { cwd, env: { ...moto.env, HOME: cwd, ...env } }) };
  }

  /** A registry that `init` made with this key, whose target is a new zone. */
  async function registryWith(key, env = {}) {
    const [{ zone, zoneId }, { cwd, run }] = [await newZone(), folder(env)];
    const succeed = async (...args) => expect(await run(...args)).toMatchObject({ code: 0 });
    await succeed("init", "--name", `registry.${zone}`, "--key", `awskms:///${key}`);
    const file = join(cwd, "registry.yaml");
    writeFileSync(
      file,
      `targets:\n  aws: { provider: route53, zone: ${zone} }\n${readFileSync(file, "utf8")}`,
    );

    /** The entries at a name, read with the SDK alone and verified by jsonwebtoken. */
    async function verified(label) {
      const { ResourceRecordSets } = await route53.send(
        new ListResourceRecordSetsCommand({ HostedZoneId: zoneId }),
      );
      const set = ResourceRecordSets.find(({ Name }) => Name === `${label}.registry.${zone}.`);
      const pinned = readFileSync(join(cwd, "keys/registry.pub"));
      return (set?.ResourceRecords ?? []).map(({ Value }) =>
        jsonwebtoken.verify(Value.replace(/" "|"/g, ""), pinned, { algorithms: ["ES512"] }),
      );
    }
    return { cwd, run, succeed, verified };
  }

  const API = "api.capability.london1";

  test("an entry is published, replaced and revoked with no private key on disk", async () => {
    const { cwd, succeed, verified } = await registryWith((await newKey()).Arn);
    expect(readdirSync(join(cwd, "keys"))).toEqual(["registry.pub"]);
    await succeed("add", "london1/api", "--publickey", "api.pub");
    await succeed("apply", "--wait");
    expect(await verified("_region.london1")).toMatchObject([{ id: "london1" }]);
    expect(await verified(API)).toMatchObject([{ capability: "api", publickey: KEY }]);

    const next = newPublicKey();
    writeFileSync(join(cwd, "api.pub"), next);
    await succeed("add", "london1/api", "--publickey", "api.pub", "--replace");
    await succeed("apply");
    expect(await verified(API)).toMatchObject([{ publickey: next }]);

    await succeed("revoke", "london1/api");
    await succeed("apply");
    expect(await verified(API)).toEqual([]);
    await succeed("plan", "--check");
  });

  test("after its alias is moved, a key signs nothing more, and a revocation still goes out", async () => {
    const AliasName = "alias/registry";
    await kms.send(new CreateAliasCommand({ AliasName, TargetKeyId: (await newKey()).KeyId }));
    const { cwd, run, succeed, verified } = await registryWith(AliasName, { AWS_REGION: moto.access.region });
    expect(readFileSync(join(cwd, "registry.yaml"), "utf8")).toMatch(
      `awskms:///arn:aws:kms:${moto.access.region}:`,
    );
    await succeed("add", "london1/api", "--publickey", "api.pub");
    await succeed("apply");
    expect(await verified(API)).toHaveLength(1);

    await kms.send(new DeleteAliasCommand({ AliasName }));
    await kms.send(new CreateAliasCommand({ AliasName, TargetKeyId: (await newKey()).KeyId }));
    await succeed("add", "london1/web", "--publickey", "api.pub");
    await succeed("revoke", "london1/api");
    expect(await run("apply")).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/does not match the pinned/),
    });
    expect([await verified(API), await verified("web.capability.london1")]).toEqual([[], []]);
  });

  test.each([
    ["ECC_NIST_P256", "SIGN_VERIFY"],
    ["RSA_2048", "SIGN_VERIFY"],
    ["SYMMETRIC_DEFAULT", "ENCRYPT_DECRYPT"],
  ])("init refuses a key of %s, naming P-521", async (spec, usage) => {
    const key = `awskms:///${(await newKey(spec, usage)).Arn}`;
    expect(await folder().run("init", "--name", "registry.example.com", "--key", key)).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/P-521/),
    });
  });
});
