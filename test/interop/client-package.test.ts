import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { build } from "esbuild";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { listenHttp } from "../../src/http/listen.js";
import {
  AUTHORITY,
  CALLER,
  capabilityClaims,
  dnsRegistry,
  regionClaims,
  signed,
} from "../support/callers.js";
import { startForwardProxy } from "../support/forward-proxy.js";
import { codeBlocks } from "../support/markdown.js";
import { install, pack, succeed } from "../support/packages.js";
import { BIN, freePort, run, start } from "../support/process.js";
import { scratch } from "../support/scratch.js";

// Both packages are used here from their tarballs, outside the checkout.

const LIGHT = "region-registry-client";
const FULL = "region-registry/client";

const cleanUps = [];
const later = (cleanUp) => cleanUps.push(cleanUp);
afterAll(() => Promise.all(cleanUps.map((cleanUp) => cleanUp())), 600_000);

const projects = {};
let lightTarball;
let tools;
beforeAll(async () => {
  lightTarball = await pack("./clients/node", later);
  projects[LIGHT] = await install([lightTarball], later);
  projects[FULL] = await install([await pack(".", later)], later);
  // The repository's own TypeScript no longer has the module resolution that many CommonJS projects use.
  tools = await install(["typescript@5.9", "@types/node@20"], later);
}, 600_000);

const node = (cwd, ...args) => succeed(cwd, process.execPath, ...args);

/** A program's body that verifies through DNS, and through a proxy, so that all of the client is loaded. */
async function signAndVerify() {
  const document = JSON.stringify({
    regions: [signed(regionClaims())],
    capabilities: [signed(capabilityClaims())],
  });
  const http = await listenHttp({ host: "127.0.0.1", port: 0 }, (_, response) => response.end(document));
  onTestFinished(() => http.close());
  const registries = [
    (await dnsRegistry()).accepted(),
    { url: http.url, publickey: AUTHORITY.publicKey, proxy: (await startForwardProxy()).url },
  ];
  return `async function main() {
    for (const registry of ${JSON.stringify(registries)}) {
      const whoami = { id: "london1", capability: "api", registry: registry.url, privatekey: ${JSON.stringify(CALLER.privateKey)} };
      const regions = Regions({ whoami, acceptable_registries: [registry] });
      const { capability } = await regions.verify(await regions.sign());
      console.log(capability, await regions.verify("x").catch((error) => error instanceof RegionError));
    }
  }
  main();`;
}
const VERIFIED = "api true\napi true\n";

async function bundleAndRun(project, file, format) {
  const elsewhere = scratch();
  const outfile = join(elsewhere, format === "esm" ? "bundle.mjs" : "bundle.cjs");
  const flags = [
    "--bundle",
    "--platform=node",
    `--format=${format}`,
    `--outfile=${outfile}`,
    "--log-level=warning",
  ];
  const bundled = await run(resolve("node_modules/.bin/esbuild"), [file, ...flags], { cwd: project });
  expect(bundled).toMatchObject({ code: 0, stderr: "" });
  return node(elsewhere, outfile);
}

function compile(project, file, options) {
  const types = [
    "--typeRoots",
    join(tools, "node_modules/@types"),
    "--types",
    "node",
    "--skipDefaultLibCheck",
  ];
  return succeed(
    project,
    join(tools, "node_modules/.bin/tsc"),
    "--strict",
    ...types,
    ...options.split(" "),
    file,
  );
}

describe.each([LIGHT, FULL])("%s", (name) => {
  const IMPORT = `import { Regions, RegionError } from "${name}";`;
  const REQUIRE = `const { Regions, RegionError } = require("${name}");`;
  async function write(file, head) {
    writeFileSync(join(projects[name], file), `${head}\n${await signAndVerify()}`);
    return file;
  }

  test("runs from an ES module and from CommonJS, also where ES modules cannot be required", async () => {
    const project = projects[name];
    expect(await node(project, await write("use.mjs", IMPORT))).toBe(VERIFIED);
    expect(await node(project, await write("use.cjs", REQUIRE))).toBe(VERIFIED);
    expect(await node(project, "--no-experimental-require-module", "use.cjs")).toBe(VERIFIED);
  });

  test("is one module for import and require, so that they share replay protection", async () => {
    const program = `import("${name}").then((all) => console.log(Object.keys(all).join(), all.Regions === require("${name}").Regions))`;
    expect(await node(projects[name], "-e", program)).toBe("RegionError,Regions,default true\n");
  });

  test.each([
    ["use.mjs", "esm", IMPORT],
    ["use.mjs", "cjs", IMPORT],
    ["use.cjs", "esm", REQUIRE],
    ["use.cjs", "cjs", REQUIRE],
  ])("runs from %s bundled as %s", async (file, format, head) => {
    expect(await bundleAndRun(projects[name], await write(file, head), format)).toBe(VERIFIED);
  });

  test.each([
    ["typed.ts", "--module commonjs --moduleResolution node10"],
    ["typed.ts", "--module node16"],
    ["typed.mts", "--module node16"],
  ])("compiles with real types and runs from %s with %s", async (file, options) => {
    const head = `import Default, { Regions, RegionError, type Settings } from "${name}";
      // @ts-expect-error The types are not any.
      const wrong: Settings = { audience: 1 };
      const same: typeof Regions = Default;
      if (same !== Regions) throw new Error("the default export is another");`;
    await compile(projects[name], await write(file, head), options);
    expect(await node(projects[name], file.replace(/ts$/, "js"))).toBe(VERIFIED);
  });
});

test.each([
  [
    "first.mts",
    FULL,
    `true true
true london1/api {"invoice":42}
token_replayed
${'200 true london1/api {"invoice":42}\n'.repeat(3)}401 {"ok":false,"code":"token_missing"}
true london1/api {"invoice":42} token_missing
true prod/api null
`,
  ],
  ["second.cts", LIGHT, 'api token_replayed\n3\n{"ok":false,"code":"not_allowed"}\n'],
])("%s, written against a released client, compiles and runs unchanged", async (file, name, output) => {
  const listed = await dnsRegistry();
  const whoami = { id: "london1", capability: "api", registry: listed.url, privatekey: CALLER.privateKey };
  cpSync(join("test/fixtures/released-programs", file), join(projects[name], file));
  await compile(projects[name], file, "--module node16 --exactOptionalPropertyTypes");
  const given = JSON.stringify({ whoami, registry: listed.accepted() });
  expect(await node(projects[name], file.replace(/ts$/, "js"), given)).toBe(output);
});

test("a Worker signs and verifies in Cloudflare's workerd", async () => {
  const whoami = {
    id: "london1",
    capability: "api",
    registry: "local://test",
    privatekey: CALLER.privateKey,
  };
  const data = { regions: [signed(regionClaims())], capabilities: [signed(capabilityClaims())] };
  const settings = {
    whoami,
    acceptable_registries: [{ url: whoami.registry, publickey: AUTHORITY.publicKey, data }],
  };
  const contents = `import { Regions } from "${LIGHT}";
    export default {
      async test() {
        const regions = Regions(${JSON.stringify(settings)});
        const request = new Request("http://localhost/", { method: "POST", body: await regions.sign() });
        const answer = await regions.authenticate(request, { allow: ["london1/api"] });
        console.log(answer.status ?? answer.capability);
      },
    };`;
  const cwd = await install(["workerd@1.20261211.1"]);
  const stdin = { contents, resolveDir: projects[LIGHT] };
  await build({ stdin, bundle: true, platform: "node", format: "esm", outfile: join(cwd, "worker.mjs") });
  writeFileSync(
    join(cwd, "worker.capnp"),
    `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (services = [(name = "main", worker = (
      modules = [(name = "worker.mjs", esModule = embed "worker.mjs")],
      compatibilityDate = "2026-06-01", compatibilityFlags = ["nodejs_compat"]))]);`,
  );
  expect(await succeed(cwd, join(cwd, "node_modules/.bin/workerd"), "test", "worker.capnp")).toBe("api\n");
});

test("the TypeScript on the light package's page compiles, with a key outside the process too", async () => {
  const [[server], [typed]] = ["js", "ts"].map((language) => codeBlocks("clients/node/README.md", language));
  const outside = `import type { ExternalIdentity, Settings } from "${LIGHT}";
    const whoami = { id: "", capability: "", registry: "", publickey: "" };
    const settings: Settings<ExternalIdentity> = { whoami: { ...whoami, sign: async (bytes) => bytes } };
    Regions(settings);
    Regions({ whoami: { ...whoami, sign: async (bytes) => Buffer.from(bytes) } });`;
  const setUp = server.slice(0, server.indexOf("createServer(("));
  writeFileSync(join(projects[LIGHT], "server.mts"), setUp + typed + outside);
  await compile(projects[LIGHT], "server.mts", "--module node16 --noEmit");
});

test("the library that edits a registry can be compiled from CommonJS, and bundled", async () => {
  const project = projects[FULL];
  const example = JSON.stringify(resolve("test/fixtures/inputs/clean.yaml"));
  writeFileSync(
    join(project, "edit.ts"),
    `import { listEntries } from "region-registry";\nlistEntries(${example}).then((entries) => console.log(entries.length));`,
  );
  await compile(project, "edit.ts", "--module node16");
  await compile(project, "edit.ts", "--module commonjs --moduleResolution node10 --target es2020");
  expect(await node(project, "edit.js")).toBe("2\n");
  for (const format of ["cjs", "esm"]) expect(await bundleAndRun(project, "edit.ts", format)).toBe("2\n");
});

test("the light package takes at most 6 MB, and depends only on what the whole tool does", async () => {
  const modules = join(projects[LIGHT], "node_modules");
  expect(Number.parseInt(await succeed(modules, "du", "-sk", "."), 10) * 1024).toBeLessThanOrEqual(6e6);
  expect(readdirSync(modules).filter((name) => !name.startsWith("."))).toEqual([
    "ipaddr.js",
    "jose",
    "lru-cache",
    LIGHT,
  ]);
  const { version, engines, dependencies } = JSON.parse(readFileSync("clients/node/package.json", "utf8"));
  expect(JSON.parse(readFileSync("package.json", "utf8"))).toMatchObject({ version, engines, dependencies });
  await succeed(".", "node_modules/.bin/publint", "--strict", lightTarball);
});

test("the light package's page leads from an empty folder to a protected endpoint", async () => {
  const [dnsPort, httpPort] = [await freePort(), await freePort()];
  const blocks = (language) =>
    codeBlocks("clients/node/README.md", language).map((code) =>
      code.replaceAll(/1053|3000/g, (port) => String(port === "1053" ? dnsPort : httpPort)),
    );
  const [[installIt, makeRegistry], [server, call], [session]] = ["sh", "js", "console"].map(blocks);
  const cwd = scratch({ "package.json": "{}", "server.mjs": server, "call.mjs": call });
  cpSync(lightTarball, join(cwd, basename(lightTarball)));
  mkdirSync(join(cwd, "bin"));
  symlinkSync(BIN, join(cwd, "bin/region-registry"));
  const env = {
    PATH: `${cwd}/bin:${process.env.PATH}`,
    npm_config_prefer_offline: "true",
    npm_config_audit: "false",
  };

  const [setUp, serve] = makeRegistry.split(/(?=region-registry serve)/);
  expect(await run("sh", ["-ec", installIt + setUp], { cwd, env })).toMatchObject({ code: 0 });
  const daemon = start("sh", ["-c", `exec ${serve.replace("&", "")}`], { cwd, env });
  const service = start(process.execPath, ["server.mjs"], { cwd });
  onTestFinished(() => Promise.all([daemon.stop(), service.stop()]));
  await expect.poll(() => daemon.stderr + service.stdout).toMatch(/answering.*listening/s);
  expect(`$ node call.mjs\n${await node(cwd, "call.mjs")}`).toBe(session);
});
