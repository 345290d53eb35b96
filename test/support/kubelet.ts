import fs from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { freePort, run, start } from "./process.js";
import { scratch } from "./scratch.js";

// No pod can run in the tests. This runs a pod's first container as a process, on a folder that stands for its root.

const IS_ROOT = process.getuid() === 0;
const ENTRYPOINT = JSON.parse(fs.readFileSync("Dockerfile", "utf8").match(/(?<=^ENTRYPOINT ).*/m)[0]);

/** The built package and its dependencies at the image's paths, where any user can read them. */
export async function imageFolder(cleanUp) {
  const image = scratch({}, cleanUp);
  const script = `mkdir "$0/app" && cp "$1" "$0/node" && chmod 755 "$0" &&
    npm ls --omit=dev --all --parseable | sed -n "s|^$PWD/||p" | xargs cp -r --parents -t "$0/app" package.json dist`;
  const { code, stderr } = await run("sh", ["-c", script, image, process.execPath]);
  if (code !== 0) throw new Error(stderr);
  return image;
}

export function pointLink(link, target) {
  fs.symlinkSync(target, `${link}_tmp`);
  fs.renameSync(`${link}_tmp`, link);
}

/** Writes a volume as the kubelet does: each file is a link through `..data`, which is swapped in one step. */
function project(folder, files, mode, group) {
  const version = fs.mkdtempSync(join(folder, "..2026_01_01_00_00_00."));
  fs.chmodSync(version, 0o755);
  for (const [name, content] of Object.entries(files)) {
    fs.writeFileSync(join(version, name), content, { mode });
    if (IS_ROOT) fs.chownSync(join(version, name), 0, group);
  }
  const data = join(folder, "..data");
  const old = fs.existsSync(data) ? fs.realpathSync(data) : undefined;
  const oldNames = old ? fs.readdirSync(old) : [];
  pointLink(data, version.slice(folder.length + 1));
  for (const name of Object.keys(files)) {
    if (!oldNames.includes(name)) fs.symlinkSync(`..data/${name}`, join(folder, name));
  }
  for (const name of oldNames) if (!(name in files)) fs.unlinkSync(join(folder, name));
  if (old) fs.rmSync(old, { recursive: true });
}

/** `getObjects` gives the namespace's ConfigMaps and Secrets, as the API server lists them. */
export async function podOf(spec, image, getObjects) {
  const [container] = spec.containers;
  const { runAsUser, runAsGroup, fsGroup } = spec.securityContext;
  const root = scratch();
  fs.chmodSync(root, 0o755);
  const ports = {};
  for (const { containerPort } of container.ports) ports[containerPort] ??= await freePort();
  const portNamed = (name) => ports[container.ports.find((port) => port.name === name).containerPort];
  let objects;

  function dataOf(kind, name, optional) {
    const object = objects.find((each) => each.kind === kind && each.metadata.name === name);
    if (!object && !optional) throw new Error(`the pod waits for the ${kind} ${name}`);
    const decode = (value) => (kind === "Secret" ? Buffer.from(value, "base64").toString() : value);
    return Object.fromEntries(Object.entries(object?.data ?? {}).map(([key, value]) => [key, decode(value)]));
  }

  async function updateVolumes() {
    objects = await getObjects();
    for (const { name, mountPath, subPath } of container.volumeMounts) {
      if (subPath) throw new Error("the kubelet never updates a subPath");
      const { configMap, secret } = spec.volumes.find((volume) => volume.name === name);
      const folder = root + mountPath;
      fs.mkdirSync(folder, { recursive: true });
      const source = configMap ?? secret;
      if (source) {
        const files = dataOf(
          secret ? "Secret" : "ConfigMap",
          source.name ?? source.secretName,
          source.optional,
        );
        project(folder, files, source.defaultMode, fsGroup);
      } else {
        if (IS_ROOT) fs.chownSync(folder, 0, fsGroup);
        fs.chmodSync(folder, 0o2775);
      }
    }
  }

  function startContainer() {
    const variables = Object.assign(
      {},
      ...container.envFrom.map(({ secretRef }) => dataOf("Secret", secretRef.name, secretRef.optional)),
      ...container.env.map(({ name, value }) => ({ [name]: value })),
    );
    const args = container.args.map((argument) =>
      argument
        .replace(/\$\((\w+)\)/g, (_, name) => variables[name])
        .replace("=/", `=${root}/`)
        .replace(/0\.0\.0\.0:(\d+)/, (_, port) => `127.0.0.1:${ports[port]}`),
    );
    const dropRoot = ["setpriv", `--reuid=${runAsUser}`, `--regid=${runAsGroup}`, `--groups=${fsGroup}`];
    const [program, ...rest] = [
      ...(IS_ROOT ? dropRoot : []),
      join(image, ENTRYPOINT[0]),
      image + ENTRYPOINT[1],
      ...args,
    ];
    const env = { HOME: "/nonexistent", TMPDIR: "/nonexistent", PWD: undefined, ...variables };
    const running = start(program, rest, { cwd: join(root, "registry"), env });
    onTestFinished(() => running.stop("SIGKILL"));
    return running;
  }

  const statusOf = (port, path) =>
    fetch(`http://127.0.0.1:${portNamed(port)}${path}`).then(
      ({ status }) => status,
      () => undefined,
    );
  const probes = () =>
    Promise.all(
      [container.startupProbe, container.livenessProbe, container.readinessProbe].map(({ httpGet }) =>
        statusOf(httpGet.port, httpGet.path),
      ),
    );
  await updateVolumes();
  return { root, portNamed, updateVolumes, startContainer, statusOf, probes };
}
