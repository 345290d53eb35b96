// Follows docs/dotnet.md outside the checkout: its programs are built from the packed packages, and run against a
// real `serve` and the Node example services. Only the ports differ from the page.
import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { createClient } from "redis";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import Regions from "../../src/client/index.js";
import { verdict } from "../support/callers.js";
import { runCommand } from "../support/command.js";
import { codeBlocks } from "../support/markdown.js";
import { startNameserver } from "../support/nameservers.js";
import { freePort, run, start } from "../support/process.js";
import { scratch } from "../support/scratch.js";
import { startServe } from "../support/serve.js";

const PAGE = "docs/dotnet.md";
const [webProgram, consoleProgram, redisStore] = codeBlocks(PAGE, "csharp");
const [accepted, revoked, signed] = codeBlocks(PAGE, "console").map((block) => block.replace(/^\$ .*\n/, ""));
const QUIET_BUILD = ["--disable-build-servers", "-m:1", "-warnaserror", "-warnNotAsError:NU1900;NU1905"];

const project = (packages) => `<Project Sdk="Microsoft.NET.Sdk">
  <PropertyGroup>
    <OutputType>Exe</OutputType><TargetFramework>net10.0</TargetFramework><ImplicitUsings>enable</ImplicitUsings>
  </PropertyGroup>
  <ItemGroup>${packages}</ItemGroup>
</Project>`;
const REDIS_PACKAGE = '<PackageReference Include="StackExchange.Redis" Version="3.4.35" />';
const CLIENT_PACKAGE = '<PackageReference Include="RegionRegistry.Client" Version="*" />';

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

const cwd = scratch({ "replica/replica.csproj": project(REDIS_PACKAGE + CLIENT_PACKAGE) }, afterAll);
const forCache = scratch({ "redis.csproj": project(REDIS_PACKAGE) }, afterAll);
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
  write("api/Program.cs", webProgram);
  write("tool/Program.cs", consoleProgram);
  write("replica/Program.cs", REPLICA);
  write("replica/RedisReplayStore.cs", redisStore);
  const projects = ["api", "tool", "replica"].map((name) => `<Project Path="${name}/${name}.csproj" />`);
  write("all.slnx", `<Solution>${projects.join("")}</Solution>`);
  await dotnet(["build", "all.slnx", ...QUIET_BUILD], outside);

  cpSync("examples/services", cwd, { recursive: true });
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(resolve("."), join(cwd, "node_modules/region-registry"));
}, 900_000);

async function startRegistry(types = {}) {
  for (const name of ["registry", "api", "video-ingest"]) {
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

const ingest = async () => (await run(process.execPath, ["video-ingest.mjs"], { cwd, env })).stdout;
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
    .toContain('heard from london1/api: {"event":"video-ready","videoid":"abc"}');

  await revoke(serve, "london1/api");
  expect(await ingest()).toBe('502 {"from":"london1/video-ingest","announced":false}\n');

  await revoke(serve, "london1/video-ingest");
  expect(await ingest()).toBe(revoked);
});

test.each(["p384", "p256", "ed25519"])("each language verifies the other's %s tokens", async (type) => {
  await startRegistry({ api: type, "video-ingest": type });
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
  await revoke(serve, "london1/api");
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
    whoami: { id: "london1", capability: "api", registry: url, privatekey },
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
