import { chmodSync, cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { started } from "../support/hosted.js";
import { FakeKms } from "../support/kms/fake.js";
import { codeBlocks } from "../support/markdown.js";
import { cleanCopy, succeed } from "../support/packages.js";
import { freePort, run, start } from "../support/process.js";
import { registryYaml, SIGNER } from "../support/registry.js";
import { scratch } from "../support/scratch.js";
import { lookups, replaceRegistry } from "../support/serve.js";

// Neither a container engine nor systemd runs here. These tests read the commands out of the Dockerfile and
// the unit, move their paths into a scratch folder, and run the server as an unprivileged user.

const DOCKERFILE = readFileSync("Dockerfile", "utf8");
const UNIT = readFileSync("deploy/region-registry.service", "utf8");
const IS_ROOT = process.getuid() === 0;

const instructions = (name) => DOCKERFILE.match(new RegExp(`(?<=^${name} ).*`, "gm"));

const cleanUps = [];
afterAll(() => Promise.all(cleanUps.map((cleanUp) => cleanUp())), 600_000);

/** The image's file system, with Node and the command in its /bin. */
let image;
beforeAll(async () => {
  const later = (cleanUp) => cleanUps.push(cleanUp);
  const [context, buildStage] = [await cleanCopy(later), scratch({}, later)];
  for (const path of readFileSync(".dockerignore", "utf8").match(/(?<=^!).*/gm)) {
    cpSync(join(context, path), join(buildStage, "app", path), { recursive: true });
  }
  const npmSettings = "export npm_config_prefer_offline=true npm_config_audit=false";
  await succeed(join(buildStage, "app"), "sh", "-ec", `${npmSettings}; ${instructions("RUN")[0]}`);
  image = scratch({}, later);
  chmodSync(image, 0o755);
  for (const folder of ["app", "bin"]) mkdirSync(join(image, folder));
  for (const [from, to] of instructions("COPY --from=build").map((paths) => paths.split(" "))) {
    await succeed(".", "mv", buildStage + from, image + to);
  }
  cpSync(process.execPath, join(image, "bin/node"));
  symlinkSync(image + JSON.parse(instructions("ENTRYPOINT")[0])[1], join(image, "bin/region-registry"));
}, 600_000);

/** A folder that the server can read, holding these files, and a `state` folder that it can write. */
async function machine(files) {
  const root = scratch(files);
  mkdirSync(join(root, "state"));
  await succeed(root, "sh", "-c", "chmod -R a+rX . && chmod a+w state");
  return { root, dns: await freePort(), http: await freePort() };
}

function startUnprivileged(command, options) {
  const [uid, gid] = instructions("USER")[0].split(":");
  const dropRoot = IS_ROOT ? ["setpriv", `--reuid=${uid}`, `--regid=${gid}`, "--clear-groups"] : [];
  const [program, ...args] = [...dropRoot, ...command];
  const env = { PATH: `${image}/bin:/usr/bin:/bin`, HOME: "/nonexistent", ...options.env };
  const server = start(program, args, { ...options, env });
  onTestFinished(() => server.stop("SIGKILL"));
  return server;
}

const capabilityAt = async (port, id) => (await lookups(`127.0.0.1:${port}`).claims(id))?.capability;

test("the image's command serves a mounted registry, passes its health check, and stops cleanly", async () => {
  const { root, dns, http } = await machine({
    "registry/registry.yaml": registryYaml({ london1: { api: {} } }),
    "registry/keys/registry.key": SIGNER.privateKey,
  });
  const moved = {
    "/app": `${image}/app`,
    "/state": `${root}/state`,
    "0.0.0.0": "127.0.0.1",
    1053: dns,
    8053: http,
  };
  const commandOf = (name) =>
    JSON.parse(instructions(name)[0]).map((word) =>
      word.replace(/^\/app|^\/state|0\.0\.0\.0|[18]053/g, (old) => moved[old]),
    );
  const [check, ...checkArgs] = commandOf("HEALTHCHECK CMD");
  const cwd = root + instructions("WORKDIR").at(-1);

  const server = startUnprivileged([...commandOf("ENTRYPOINT"), ...commandOf("CMD")], { cwd });
  await expect.poll(() => capabilityAt(dns, "london1/api")).toBe("api");
  expect((await run(check, checkArgs)).code).toBe(0);
  replaceRegistry(cwd, registryYaml({ london1: { api: { active: false } } }));
  await expect.poll(() => capabilityAt(dns, "london1/api")).toBeUndefined();
  expect(await server.stop()).toBe(0);
  expect((await run(check, checkArgs)).code).toBe(1);
  expect(existsSync(join(image, "app/node_modules/typescript"))).toBe(false);
});

/** Starts the last ExecStart of a unit. The shell expands its variables as systemd would. */
function startUnit(unit, { root, dns, http }, env = {}) {
  const execStart = unit
    .match(/(?<=^ExecStart=)(.*\\\n)*.+/gm)
    .at(-1)
    .replace("/etc/region-registry", `${root}/etc`)
    .replace("%S", `${root}/state`)
    .replace("8053", http);
  const variables = { LISTEN: `--listen 127.0.0.1:${dns}`, CREDENTIALS_DIRECTORY: `${root}/credentials` };
  return startUnprivileged(["sh", "-c", `exec ${execStart}`], { cwd: "/", env: { ...variables, ...env } });
}

test("the unit's commands serve and reload, and still revoke when the key file is lost", async () => {
  const host = await machine({
    "etc/registry.yaml": registryYaml({ london1: { api: {}, web: {} } }),
    "credentials/registry.key": SIGNER.privateKey,
  });
  const server = startUnit(UNIT, host);
  await expect.poll(() => capabilityAt(host.dns, "london1/api")).toBe("api");
  const [reload] = UNIT.match(/(?<=^ExecReload=).*/m);
  expect(await run("sh", ["-c", reload], { env: { MAINPID: server.child.pid } })).toMatchObject({ code: 0 });
  expect(await server.stop()).toBe(0);

  writeFileSync(
    join(host.root, "credentials/registry.key"),
    UNIT.match(/(?<=^SetCredential=registry.key:).*/m)[0],
  );
  replaceRegistry(join(host.root, "etc"), registryYaml({ london1: { api: { active: false }, web: {} } }));
  startUnit(UNIT, host);
  await expect.poll(() => capabilityAt(host.dns, "london1/web")).toBe("web");
  await expect.poll(() => capabilityAt(host.dns, "london1/api")).toBeUndefined();
});

test("with the manual's drop-in, the unit signs with KMS", async () => {
  const kms = await started(new FakeKms());
  const host = await machine({
    "etc/registry.yaml": registryYaml({ london1: { api: {} } }, { signing_key: `awskms:///${FakeKms.arn}` }),
  });
  startUnit(UNIT + codeBlocks("docs/setup/systemd-and-docker.md", "ini")[0], host, kms.env);
  await expect.poll(() => capabilityAt(host.dns, "london1/api")).toBe("api");
});
