import { chmodSync, cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { runCommand } from "../support/command.js";
import { started } from "../support/hosted.js";
import { FakeKms } from "../support/kms/fake.js";
import { startKubeApi } from "../support/kube-api.js";
import { imageFolder, podOf, pointLink } from "../support/kubelet.js";
import { codeBlocks } from "../support/markdown.js";
import { BIN, run } from "../support/process.js";
import { KEY, many, NAME, registryYaml } from "../support/registry.js";
import { FakeRoute53 } from "../support/route53/fake.js";
import { scratch } from "../support/scratch.js";
import { lookups } from "../support/serve.js";
import { heldBy } from "../support/site.js";

const [COPY, INSTALL, REVOKE, NAME_REPOSITORY, NAME_KMS_KEY, GIVE_CREDENTIALS] = codeBlocks(
  "docs/setup/kubernetes.md",
  "sh",
);
const PASSING = [200, 200, 200];
const SLOW = { timeout: 180_000 };

const cleanUps = [];
afterAll(async () => {
  for (const cleanUp of cleanUps) await cleanUp();
}, 180_000);

let kubeEnv;
let image;
beforeAll(async () => {
  const later = (cleanUp) => cleanUps.push(cleanUp);
  [kubeEnv, image] = await Promise.all([startKubeApi(later), imageFolder(later)]);
}, 300_000);

let namespaces = 0;

/** Follows the manual in a folder, with a namespace for this test alone. */
async function following(cwd, command, { gitSync = false } = {}) {
  const NAMESPACE = `registry-${++namespaces}`;
  const attempt = (script, input = undefined) => {
    const commands = script.replaceAll("-n region-registry", `-n ${NAMESPACE}`);
    const tool = `region-registry() { "${process.execPath}" "${BIN}" "$@"; }`;
    return run("bash", ["-ec", `${tool}\n${commands}`], { cwd, env: { ...kubeEnv, NAMESPACE }, input });
  };
  async function shell(script, input = undefined) {
    const result = await attempt(script, input);
    expect(result, script).toMatchObject({ code: 0 });
    expect(result.stderr).not.toContain("Warning");
    return result.stdout;
  }
  await shell(COPY.replace("$(npm root -g)/region-registry", process.cwd()));
  const path = join(cwd, "kubernetes/kustomization.yaml");
  const edited = readFileSync(path, "utf8")
    .replace("namespace: region-registry", `namespace: ${NAMESPACE}`)
    .replace("- sync", `- ${command}`);
  writeFileSync(path, gitSync ? edited.replace("# components", "components") : edited);

  const get = async (what) => JSON.parse(await shell(`kubectl -n region-registry get ${what} -o json`));
  const objects = async () => (await get("configmaps,secrets")).items;
  /** The Deployment's pod, once the API server has shown that it admits it, and not a privileged one. */
  async function pod() {
    const { spec } = (await get("deployment region-registry")).spec.template;
    const create = "kubectl -n region-registry create --dry-run=server --validate=strict -f -";
    const manifest = (more) =>
      JSON.stringify({
        apiVersion: "v1",
        kind: "Pod",
        metadata: { name: "pod" },
        spec: { ...spec, ...more },
      });
    await shell(create, manifest({}));
    expect((await attempt(create, manifest({ securityContext: {} }))).stderr).toContain(
      'violates PodSecurity "restricted',
    );
    for (const service of (await get("services")).items) {
      for (const { targetPort: name, protocol } of service.spec.ports) {
        expect(spec.containers[0].ports).toContainEqual(expect.objectContaining({ name, protocol }));
      }
    }
    return { spec, ...(await podOf(spec, image, objects)) };
  }
  const apply = () => shell(`${INSTALL.split("\n")[0]} --validate=strict`);
  return { attempt, shell, apply, objects, pod };
}

/** What `init` writes, with one entry in the main file and one in a team's. */
async function newRegistry() {
  const cwd = scratch({ "api.pub": KEY });
  const succeed = async (line) =>
    expect(await runCommand(line.split(" "), { cwd })).toMatchObject({ code: 0 });
  await succeed(`init --name ${NAME}`);
  await succeed("add prod/web --publickey api.pub");
  writeFileSync(join(cwd, "registry.yaml"), "include: [teams/*.yaml]\n", { flag: "a" });
  await succeed("add prod/api --publickey api.pub --into teams/video.yaml");
  return cwd;
}

const dnsOf = (pod) => lookups(`127.0.0.1:${pod.portNamed("dns")}`);

test("serve follows its ConfigMaps, and a new pod revokes with no key and a faulty file", SLOW, async () => {
  const cwd = await newRegistry();
  const cluster = await following(cwd, "serve");
  await cluster.shell(INSTALL);
  await cluster.apply();
  const configMaps = (await cluster.objects()).filter(({ kind }) => kind === "ConfigMap");
  expect(JSON.stringify(configMaps)).not.toContain("PRIVATE KEY");
  const pod = await cluster.pod();
  expect(pod.spec.volumes.find(({ name }) => name === "state")).toHaveProperty("persistentVolumeClaim");
  const first = pod.startContainer();
  await expect.poll(pod.probes).toEqual(PASSING);
  await expect.poll(() => dnsOf(pod).jwt("prod/api")).toBeDefined();

  await cluster.shell(REVOKE);
  await pod.updateVolumes();
  await expect.poll(() => dnsOf(pod).jwt("prod/api")).toBeUndefined();
  await expect.poll(() => pod.statusOf("http", "/status")).toBe(200);
  expect(await dnsOf(pod).jwt("prod/web")).toBeDefined();
  expect(await first.stop()).toBe(0);

  await cluster.shell(`region-registry revoke prod/web
    echo "misspelt: true" >> registry.yaml
    kubernetes/upload.sh
    kubectl -n region-registry delete secret registry-signing-key`);
  await pod.updateVolumes();
  pod.startContainer();
  await expect.poll(pod.probes).toEqual(PASSING);
  await expect.poll(() => dnsOf(pod).jwt("prod")).toBeDefined();
  expect([await dnsOf(pod).jwt("prod/web"), await pod.statusOf("http", "/status")]).toEqual([undefined, 503]);
});

test(
  "sync signs with KMS, takes its credentials from a Secret, and publishes a revocation",
  SLOW,
  async () => {
    const [route53, kms] = [await started(new FakeRoute53()), await started(new FakeKms())];
    const targets = { aws: { provider: "route53", zone_id: "Z1EXAMPLE" } };
    const cwd = scratch({
      "registry.yaml": registryYaml({ prod: { api: {}, web: {} } }, {}, { targets }),
      "credentials.env": Object.entries({ ...kms.env, ...route53.env })
        .map((pair) => `${pair.join("=")}\n`)
        .join(""),
    });
    const cluster = await following(cwd, "sync");
    await cluster.apply();
    await cluster.shell(`${NAME_KMS_KEY.replace("ARN", FakeKms.arn)}${GIVE_CREDENTIALS}kubernetes/upload.sh`);
    const pod = await cluster.pod();
    pod.startContainer();
    const live = () => ["api", "web"].filter((name) => heldBy(route53, `${name}.capability.prod`).length > 0);
    await expect.poll(live).toEqual(["api", "web"]);
    await expect.poll(pod.probes).toEqual(PASSING);
    await cluster.shell(REVOKE);
    await pod.updateVolumes();
    await expect.poll(live).toEqual(["web"]);
  },
);

test(
  "with git-sync, serve follows the link, and starts from its volume before any checkout",
  SLOW,
  async () => {
    const cwd = await newRegistry();
    const cluster = await following(cwd, "serve", { gitSync: true });
    await cluster.apply();
    await cluster.shell(`${INSTALL.split("\n")[1]}\n${NAME_REPOSITORY}`);
    const pod = await cluster.pod();
    const { args } = pod.spec.containers.find(({ name }) => name === "git-sync");
    const setting = (name) => args.find((flag) => flag.startsWith(`--${name}=`)).split("=")[1];
    const [root, link] = [pod.root + setting("root"), join(pod.root, setting("root"), setting("link"))];
    function checkOut(commit) {
      cpSync(cwd, join(root, ".worktrees", commit), {
        recursive: true,
        filter: (path) => !path.endsWith(".key"),
      });
      chmodSync(join(root, ".worktrees", commit), 0o755);
      pointLink(link, `.worktrees/${commit}`);
    }
    expect(await pod.startContainer().exited).toBe(1);
    checkOut("first");
    const first = pod.startContainer();
    await expect.poll(() => dnsOf(pod).jwt("prod/api")).toBeDefined();
    await cluster.shell(REVOKE.split("\n")[0]);
    checkOut("second");
    rmSync(join(root, ".worktrees/first"), { recursive: true });
    await expect.poll(() => dnsOf(pod).jwt("prod/api")).toBeUndefined();
    expect(await first.stop()).toBe(0);

    rmSync(link);
    pod.startContainer();
    await expect.poll(pod.probes).toEqual(PASSING);
    await expect.poll(() => dnsOf(pod).jwt("prod/web")).toBeDefined();
    expect(await dnsOf(pod).jwt("prod/api")).toBeUndefined();
  },
);

test("sync with git-sync is admitted too", SLOW, async () => {
  const cluster = await following(scratch(), "sync", { gitSync: true });
  await cluster.apply();
  expect((await cluster.pod()).spec.containers.map(({ args }) => args[0])).toEqual([
    "sync",
    "--root=/registry",
  ]);
});

test(
  "the upload takes 2,500 entries, says what it cannot carry, and still sends the rest",
  SLOW,
  async () => {
    const cwd = scratch({ "teams/old.yaml": "regions:\n" });
    const cluster = await following(cwd, "sync");
    await cluster.apply();
    const upload = () => cluster.attempt("kubernetes/upload.sh");
    const uploaded = async () =>
      (await cluster.objects()).flatMap(({ data = {} }) => Object.keys(data)).sort();
    expect(await upload()).toMatchObject({ code: 1, stderr: expect.stringContaining("no registry.yaml") });
    const write = (entries) =>
      writeFileSync(join(cwd, "registry.yaml"), registryYaml({ prod: many(entries) }));
    write(2500);
    expect(await upload()).toMatchObject({ code: 0 });
    expect(await uploaded()).toEqual(["old.yaml", "registry.yaml"]);

    write(3500);
    rmSync(join(cwd, "teams/old.yaml"));
    writeFileSync(join(cwd, "teams/new.yml"), "regions:\n");
    mkdirSync(join(cwd, "teams/nested"));
    expect(await upload()).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/Too long.*teams\/nested\/ is left out/s),
    });
    expect(await uploaded()).toEqual(["new.yml", "registry.yaml"]);
  },
);
