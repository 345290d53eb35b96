// Runs the verifiers of docs/protect/assertion.md. They fetch the keys through nginx, at the page's own addresses.
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { CALLER } from "../support/callers.js";
import { codeBlocks } from "../support/markdown.js";
import { freePort, run, start } from "../support/process.js";
import { untilListening } from "../support/proxies.js";
import { registryYaml } from "../support/registry.js";
import { scratch } from "../support/scratch.js";
import { API, bearer, DASHBOARD, useDeployment } from "./gateway-deployment.js";

const PAGE = "docs/protect/assertion.md";
const key = { publickey: CALLER.publicKey };
const site = useDeployment(
  "nginx",
  registryYaml({ staff: { k7f3q9: key }, prod: { api: key } }),
  codeBlocks(PAGE, "yaml")[0],
);

/** An assertion for the API, one for another host, and the first with the second's signature. */
async function assertions() {
  await site.call(API, "/internal/", await bearer("prod", "api"));
  await site.call(DASHBOARD, "/", await bearer("staff", "k7f3q9"));
  const [good, other] = site.reached.slice(-2).map(({ headers }) => headers["x-region-assertion"]);
  return [good, other, good.replace(/[^.]+$/, other.split(".")[2])];
}

test("PyJWT accepts an assertion for its own host, and no other", async () => {
  const program = `import socket, sys
connect = socket.create_connection
socket.create_connection = lambda address, *rest: connect(("127.0.0.1", ${site.port}), *rest)
${codeBlocks(PAGE, "python")[0]}
for assertion in sys.argv[1:]:
    try: print(caller_of({"X-Region-Assertion": assertion}))
    except jwt.PyJWTError as error: print(type(error).__name__)`;
  const env = { SSL_CERT_FILE: site.tls.cert, no_proxy: "*" };
  expect(await run("/usr/bin/python3", ["-c", program, ...(await assertions())], { env })).toEqual({
    code: 0,
    stdout: "prod/api\nInvalidAudienceError\nInvalidSignatureError\n",
    stderr: "",
  });
});

const PROJECT = `<Project Sdk="Microsoft.NET.Sdk.Web">
  <PropertyGroup><TargetFramework>net10.0</TargetFramework><ImplicitUsings>enable</ImplicitUsings></PropertyGroup>
  <ItemGroup><PackageReference Include="Microsoft.AspNetCore.Authentication.JwtBearer" Version="10.0.12" /></ItemGroup>
</Project>`;

const throughLoopback = (port) => `options.BackchannelHttpHandler = new SocketsHttpHandler
{
    UseProxy = false,
    ConnectCallback = (_, _) => new(new System.Net.Sockets.TcpClient("127.0.0.1", ${port}).GetStream()),
};`;

test("ASP.NET's JwtBearer finds the keys by discovery, and does the same", { timeout: 240_000 }, async () => {
  const program = codeBlocks(PAGE, "csharp")[0].replace(
    "options.Authority",
    `${throughLoopback(site.port)}\noptions.Authority`,
  );
  const cwd = scratch({ "api.csproj": PROJECT, "Program.cs": program });
  const built = await run("dotnet", ["build", "--disable-build-servers", "-m:1", "--output", "out"], { cwd });
  expect(built.code, built.stdout).toBe(0);
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const service = start("dotnet", [join(cwd, "out/api.dll"), "--urls", url], {
    cwd,
    env: { SSL_CERT_FILE: site.tls.cert },
  });
  onTestFinished(() => service.stop("SIGKILL"));
  await untilListening(service, port);
  async function answerTo(assertion) {
    const response = await fetch(url, { headers: { "x-region-assertion": assertion } });
    return `${response.status} ${await response.text()}`;
  }
  expect(await Promise.all((await assertions()).map(answerTo))).toEqual(["200 prod/api", "401 ", "401 "]);
});
