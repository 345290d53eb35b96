// Follows docs/protect/dotnet.md outside the checkout: its programs are built from the packed packages, and run against a
// real `serve` and the Node example services. Only the ports differ from the page. The programs in
// test/fixtures/dotnet are built from the same packages.
import { createPublicKey } from "node:crypto";
import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { CreateKeyCommand, GetPublicKeyCommand, KMSClient } from "@aws-sdk/client-kms";
import { createClient } from "redis";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import Regions from "../../src/client/index.js";
import { CALLER, verdict } from "../support/callers.js";
import { runCommand } from "../support/command.js";
import { startValidatingResolver } from "../support/dnssec.js";
import { codeBlocks } from "../support/markdown.js";
import { startMoto } from "../support/moto.js";
import { startNameserver } from "../support/nameservers.js";
import { networkNamespace } from "../support/network-namespace.js";
import { BIN, freePort, run, start } from "../support/process.js";
import { NAME, registryYaml, SIGNER } from "../support/registry.js";
import { scratch } from "../support/scratch.js";
import { registryFolder, startServe } from "../support/serve.js";

const PAGE = "docs/protect/dotnet.md";
const FIXTURES = "test/fixtures/dotnet";
const example = (mark) => codeBlocks(PAGE, "csharp").find((block) => block.includes(mark));
const [accepted, revoked, signed] = codeBlocks(PAGE, "console").map((block) => block.replace(/^\$ .*\n/, ""));
const QUIET_BUILD = ["--disable-build-servers", "-m:1", "-warnaserror", "-warnNotAsError:NU1900;NU1905"];

const project = (packages, sdk = "Microsoft.NET.Sdk", properties = "") => `<Project Sdk="${sdk}">
  <PropertyGroup>
    <OutputType>Exe</OutputType><TargetFramework>net10.0</TargetFramework><ImplicitUsings>enable</ImplicitUsings>
    <Nullable>enable</Nullable>${properties}
  </PropertyGroup>
  <ItemGroup>${packages}</ItemGroup>
</Project>`;
const solution = (names) =>
  `<Solution>${names.map((name) => `<Project Path="${name}/${name}.csproj" />`).join("")}</Solution>`;
const WEB = "Microsoft.NET.Sdk.Web";
const TRIMMED =
  "<PublishTrimmed>true</PublishTrimmed><UseCurrentRuntimeIdentifier>true</UseCurrentRuntimeIdentifier>";
const REDIS_PACKAGE = '<PackageReference Include="StackExchange.Redis" Version="3.4.35" />';
const KMS_PACKAGE = '<PackageReference Include="AWSSDK.KeyManagementService" Version="4.1.1.1" />';
const CLIENT_PACKAGE = '<PackageReference Include="RegionRegistry.Client" Version="*" />';
const WEB_PACKAGE = '<PackageReference Include="RegionRegistry.AspNetCore" Version="*" />';

/** Verifies the tokens on its command line, with the page's replay store. */
const REPLICA = `using RegionRegistry;
using var redis = await StackExchange.Redis.ConnectionMultiplexer.ConnectAsync(args[0] + ",asyncTimeout=30000");
var regions = new Regions(new()
{
    AcceptableRegistries =
    {
        new() { Url = "dns://registry.example.com", PublicKeyFiles = { "keys/registry.pub" }, Resolvers = { "127.0.0.1:1053" } },
    },
    ReplayStore = new RedisReplayStore(redis.GetDatabase()),
});
foreach (var token in args[1..])
{
    try { Console.WriteLine((await regions.VerifyAsync(token)).Capability); }
    catch (RegionException refusal) { Console.WriteLine(refusal.Code); }
}`;

const cwd = scratch(
  {
    "replica/replica.csproj": project(REDIS_PACKAGE + CLIENT_PACKAGE),
    "kms/kms.csproj": project(KMS_PACKAGE + CLIENT_PACKAGE),
    "released/released.csproj": project(WEB_PACKAGE, WEB),
    "trimmed/trimmed.csproj": project(WEB_PACKAGE, WEB, TRIMMED),
  },
  afterAll,
);
const forCache = scratch(
  {
    "packages/packages.csproj": project(REDIS_PACKAGE + KMS_PACKAGE),
    "runtime/runtime.csproj": project("", WEB, TRIMMED),
    "all.slnx": solution(["packages", "runtime"]),
  },
  afterAll,
);
const ports = { 1053: await freePort(), 3000: await freePort(), 3001: await freePort() };
const env = { RESOLVER: `127.0.0.1:${ports[1053]}`, API_PORT: ports[3000], REALTIME_PORT: ports[3001] };

const withPorts = (text) => text.replace(/(?<=127\.0\.0\.1:)\d+/g, (port) => ports[port]);
const write = (name, text) => writeFileSync(join(cwd, name), withPorts(text));
const programOf = (name) => join(cwd, name, `bin/Debug/net10.0/${name}.dll`);

async function dotnet(args, options) {
  const { code, stdout, stderr } = await run("dotnet", args, options);
  if (code !== 0) throw new Error(`dotnet ${args.join(" ")} failed:\n${stdout}${stderr}`);
  return stdout;
}

/** Our packages come from the folder just packed, and all others from this machine's cache. */
const nugetConfig = (cache) => `<configuration>
  <packageSources>
    <clear />
    <add key="packed" value="packed" />
    <add key="cache" value="${cache}" />
  </packageSources>
  <packageSourceMapping>
    <packageSource key="packed"><package pattern="RegionRegistry.*" /></packageSource>
    <packageSource key="cache"><package pattern="*" /></packageSource>
  </packageSourceMapping>
</configuration>`;

beforeAll(async () => {
  await dotnet(["pack", "--output", join(cwd, "packed"), ...QUIET_BUILD], { cwd: "clients/dotnet" });
  await dotnet(["restore", "--disable-build-servers"], { cwd: forCache });
  const cache = await dotnet(["nuget", "locals", "global-packages", "--list"]);
  write("nuget.config", nugetConfig(cache.replace("global-packages:", "").trim()));

  // An empty cache of its own keeps out any package of the same version that was packed earlier.
  const outside = { cwd, env: { NUGET_PACKAGES: join(cwd, "packages"), MSBUILDDISABLENODEREUSE: "1" } };
  const commands = codeBlocks(PAGE, "sh")
    .join("")
    .match(/^dotnet (new|add) .*/gm);
  expect(commands).toHaveLength(4);
  for (const command of commands) await dotnet(command.split(" ").slice(1), outside);
  write("api/appsettings.json", codeBlocks(PAGE, "json")[0]);
  write("api/Program.cs", example("WebApplication"));
  write("tool/Program.cs", example("VerifyAsync"));
  write("replica/Program.cs", REPLICA);
  write("replica/RedisReplayStore.cs", example("RedisReplayStore"));
  write("kms/Program.cs", example("Amazon"));
  cpSync(FIXTURES, cwd, { recursive: true });
  write("all.slnx", solution(["api", "tool", "replica", "kms", "released"]));
  await dotnet(["build", "all.slnx", ...QUIET_BUILD], outside);
  // Any warning from the trimmer is an error here.
  await dotnet(["publish", "trimmed", "--output", "published", ...QUIET_BUILD], outside);

  cpSync("examples/services", cwd, { recursive: true });
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(resolve("."), join(cwd, "node_modules/region-registry"));
}, 900_000);

async function startRegistry(types = {}) {
  for (const name of ["registry", "api", "billing"]) {
    for (const file of [`${name}.key`, `${name}.pub`]) rmSync(join(cwd, "keys", file), { force: true });
    const { code } = await runCommand(["keygen", `keys/${name}`, "--type", types[name] ?? "p521"], { cwd });
    expect(code).toBe(0);
  }
  rmSync(join(cwd, ".region-registry"), { recursive: true, force: true });
  cpSync("examples/services/registry.yaml", join(cwd, "registry.yaml"));
  return startServe(cwd, { port: ports[1053] });
}

async function startServices(apiEnv = {}) {
  const api = start("dotnet", [programOf("api")], { cwd: join(cwd, "api"), env: apiEnv });
  const realtime = start(process.execPath, ["realtime.mjs"], { cwd, env });
  onTestFinished(() => Promise.all([api.stop(), realtime.stop()]));
  await expect.poll(() => api.stdout + api.stderr).toContain("Now listening");
  await expect.poll(() => realtime.stdout + realtime.stderr).toContain("listening");
  return realtime;
}

const ingest = async () => (await run(process.execPath, ["billing.mjs"], { cwd, env })).stdout;
const tool = () => dotnet([programOf("tool")], { cwd });

/** Revokes a caller, and waits for as long as the examples' caches may hold its entry. */
async function revoke(serve, id) {
  expect((await runCommand(["revoke", id], { cwd })).code).toBe(0);
  await expect.poll(() => serve.jwt(id)).toBeUndefined();
  const promised = Date.now() + 2000;
  await expect.poll(Date.now).toBeGreaterThan(promised);
}

test("Node calls ASP.NET, which calls Node, until each caller is revoked", async () => {
  const serve = await startRegistry();
  const realtime = await startServices();

  expect(await ingest()).toBe(accepted);
  await expect
    .poll(() => realtime.stdout)
    .toContain('heard from prod/api: {"event":"invoice-paid","invoice":"abc"}');

  await revoke(serve, "prod/api");
  expect(await ingest()).toBe('502 {"from":"prod/billing","announced":false}\n');

  await revoke(serve, "prod/billing");
  expect(await ingest()).toBe(revoked);
});

test.each(["p384", "p256", "ed25519"])("each language verifies the other's %s tokens", async (type) => {
  await startRegistry({ api: type, billing: type });
  await startServices();
  expect(await ingest()).toBe(accepted);
});

test("ASP.NET verifies through Unbound, past a dead resolver, with settings from its environment", async () => {
  const serve = await startRegistry();
  const unbound = await startNameserver(
    "Unbound",
    `stub-zone:\n  name: registry.example.com\n  stub-addr: 127.0.0.1@${serve.port}`,
  );
  const resolvers = "Regions__AcceptableRegistries__0__Resolvers";
  await startServices({
    [`${resolvers}__0`]: `127.0.0.1:${await freePort()}`,
    [`${resolvers}__1`]: unbound.resolver,
  });
  expect(await ingest()).toBe(accepted);
});

test("a console program needs no ASP.NET runtime, and sees a revocation", async () => {
  const serve = await startRegistry();
  const { runtimeOptions } = JSON.parse(
    readFileSync(programOf("tool").replace(/dll$/, "runtimeconfig.json")),
  );
  expect(runtimeOptions.framework.name).toBe("Microsoft.NETCore.App");

  expect(await tool()).toBe(signed);
  await revoke(serve, "prod/api");
  expect(await tool()).toBe("refused: entry_not_found\n");
});

test("a Node and a .NET verifier that share Redis accept each token once between them", async () => {
  const serve = await startRegistry();
  const port = await freePort();
  const server = start("redis-server", ["--bind", "127.0.0.1", "--port", port, "--save", ""], { cwd });
  onTestFinished(() => server.stop("SIGKILL"));
  await expect.poll(() => server.stdout).toContain("Ready to accept connections");
  const redis = await createClient({ url: `redis://127.0.0.1:${port}` }).connect();
  onTestFinished(() => redis.destroy());
  const url = "dns://registry.example.com";
  const [privatekey, publickey] = ["api.key", "registry.pub"].map((name) =>
    readFileSync(join(cwd, "keys", name)),
  );
  const regions = Regions({
    whoami: { id: "prod", capability: "api", registry: url, privatekey },
    acceptable_registries: [{ url, publickey, resolvers: [serve.resolver] }],
    replay_attack_mitigation: {
      claim: async (key) => (await redis.set(`replay:${key}`, "1", { NX: true })) === "OK",
    },
  });
  const [first, second] = [await regions.sign(1), await regions.sign(2)];

  expect(await verdict(regions.verify(first))).toBe("ok");
  const printed = await dotnet([programOf("replica"), `127.0.0.1:${port}`, first, second, second], { cwd });
  expect(printed).toBe("token_replayed\napi\ntoken_replayed\n");
  expect(await verdict(regions.verify(second))).toBe("token_replayed");
  const lifetimes = await Promise.all((await redis.keys("*")).map((key) => redis.pTTL(key)));
  expect(Math.max(...lifetimes)).toBeGreaterThan(30_000);
});

test("a program written for the first release compiles without a warning, and prints the same", async () => {
  const serve = await startRegistry();
  expect(await dotnet([programOf("released"), serve.resolver], { cwd })).toBe(
    readFileSync(`${FIXTURES}/released/output.txt`, "utf8"),
  );
});

test("the page's KMS example signs a token that Node verifies, and fails with another key", async () => {
  const moto = await startMoto();
  onTestFinished(moto.stop);
  const kms = new KMSClient(moto.access);
  const create = new CreateKeyCommand({ KeySpec: "ECC_NIST_P256", KeyUsage: "SIGN_VERIFY" });
  const newKey = async () => (await kms.send(create)).KeyMetadata.KeyId;
  const KeyId = await newKey();
  const der = Buffer.from((await kms.send(new GetPublicKeyCommand({ KeyId }))).PublicKey);
  const pem = createPublicKey({ key: der, format: "der", type: "spki" }).export({
    format: "pem",
    type: "spki",
  });
  const folder = registryFolder(registryYaml({ prod: { api: { publickey: pem } } }), { "keys/api.pub": pem });
  const { resolver } = await startServe(folder);
  const sign = (id) =>
    run("dotnet", [programOf("kms"), id], {
      cwd: folder,
      env: { ...moto.env, AWS_REGION: moto.access.region },
    });

  const { stdout, stderr } = await sign(KeyId);

  expect(stderr).toBe("");
  expect(await nodeVerifier(resolver).verify(stdout)).toMatchObject({
    capability: "api",
    body: { invoice: "abc" },
  });
  expect((await sign(await newKey())).stderr).toContain("WhoAmI.Sign gave a signature that the public key");
});

const REGISTRY = `dns://${NAME}`;
const LISTED = { prod: { api: { publickey: CALLER.publicKey }, billing: { publickey: CALLER.publicKey } } };

const nodeVerifier = (resolver) =>
  Regions({
    acceptable_registries: [{ url: REGISTRY, publickey: SIGNER.publicKey, resolvers: resolver, cache: 0 }],
  });

const tokenOf = (capability, registry = REGISTRY, options = {}) =>
  Regions({ whoami: { id: "prod", capability, registry, privatekey: CALLER.privateKey } }).sign(1, options);

/** Starts the trimmed service with these settings. `launch` may put it in a network of its own. */
async function startTrimmed(registries, settings = {}, launch = undefined) {
  const section = {
    WhoAmI: { Region: "prod", Capability: "api", Registry: REGISTRY, PrivateKey: CALLER.privateKey },
    AcceptableRegistries: registries.map((each) => ({
      Url: REGISTRY,
      PublicKeys: [SIGNER.publicKey],
      ...each,
    })),
  };
  const all = { Urls: "http://127.0.0.1:0", ...settings, Regions: { ...section, ...settings.Regions } };
  const options = { cwd: scratch({ "appsettings.json": JSON.stringify(all) }) };
  const program = join(cwd, "published/trimmed");
  const service = launch ? launch(program, options) : start(program, [], options);
  onTestFinished(() => service.stop("SIGKILL"));
  await expect.poll(() => service.stdout + service.stderr).toContain("Application started");
  const url = /listening on: (\S+)/.exec(service.stdout)[1];
  const get = async (path, headers = {}) => (await fetch(url + path, { headers })).text();
  const call = async (token) =>
    (await get("/caller", { authorization: `Bearer ${await token}` })).replace(/.*"(\w+)"}$/, "$1");
  return { url, get, call };
}

test("a trimmed service obeys every setting in its section", async () => {
  const { resolver } = await startServe(registryFolder(registryYaml(LISTED)));
  const { call } = await startTrimmed([{ Resolvers: [resolver] }], {
    Regions: {
      Audience: "api",
      ReplayAttackMitigation: true,
      MaxLifetime: "00:01:30",
      Allow: ["prod/billing"],
    },
  });
  const token = await tokenOf("billing", REGISTRY, { audience: "api" });

  expect(await call(token)).toBe("prod/billing");
  expect(await call(token)).toBe("token_replayed");
  expect(await call(tokenOf("billing", REGISTRY, { audience: "other" }))).toBe("token_audience");
  expect(await call(tokenOf("billing", REGISTRY, { audience: "api", lifetime: 200_000 }))).toBe(
    "token_lifetime",
  );
  expect(await call(tokenOf("api", REGISTRY, { audience: "api" }))).toBe("not_allowed");
});

test.each([false, true])(
  "a trimmed service signs JSON, and its own types if it has a context: %s",
  async (has) => {
    const { resolver } = await startServe(registryFolder(registryYaml(LISTED)));
    const { get } = await startTrimmed([{ Resolvers: [resolver] }], has ? { Context: true } : {});
    const bodies = {
      null: null,
      text: "text",
      number: 17,
      object: { a: [1, "b"] },
      value: true,
      element: [1],
      handler: {},
    };

    for (const [kind, body] of Object.entries({ ...bodies, ...(has && { record: { Id: 17 } }) })) {
      const token = (await get(`/sign/${kind}`)).replace("Bearer ", "");
      expect((await nodeVerifier(resolver).verify(token)).body, kind).toEqual(body);
    }
    expect(await get(has ? "/sign/anonymous" : "/sign/record")).toMatch(/^invalid_value: .*JsonSerializable/);
  },
);

test("with Dnssec, only what a real Unbound has validated counts", async () => {
  const dns = await startValidatingResolver(LISTED);
  const common = { Dnssec: true, CacheDuration: "00:00:00", StaleIfError: "01:00:00" };
  const { call } = await startTrimmed(
    Object.values(dns.urls).map((Url) => ({ Url, Resolvers: [dns.authority, dns.resolver], ...common })),
  );
  const verdicts = (capability) =>
    Promise.all(["signed", "unsigned", "bogus"].map((zone) => call(tokenOf(capability, dns.urls[zone]))));

  expect(await verdicts("billing")).toEqual(["prod/billing", "registry_unreachable", "registry_unreachable"]);
  expect(await verdicts("typo")).toEqual(["entry_not_found", "registry_unreachable", "registry_unreachable"]);
  await dns.publish({ prod: { api: LISTED.prod.api } });
  expect(await call(tokenOf("billing", dns.urls.signed))).toBe("entry_not_found");
});

test("the system's resolver is found on a host with only loopback, in a line with a comment", async () => {
  const folder = registryFolder(registryYaml(LISTED), { "resolv.conf": "nameserver 127.0.0.2 # office\n" });
  const network = await networkNamespace();
  const serve = network.start([process.execPath, BIN, "serve", "--listen", "127.0.0.2:53"], { cwd: folder });
  await expect.poll(() => serve.stderr).toContain("answering");
  const script = 'mount --bind "$0/resolv.conf" /etc/resolv.conf && exec "$1"';
  const { url } = await startTrimmed([{}], {}, (program, options) =>
    network.start(["unshare", "--mount", "sh", "-c", script, folder, program], options),
  );

  const target = `${url}/caller?signedObject=${await tokenOf("billing")}`;
  expect((await network.run("curl", "--silent", "--noproxy", "*", target)).stdout).toBe("prod/billing");
});
