import { generateKeyPairSync, randomBytes } from "node:crypto";
import { join } from "node:path";
import { stringify } from "yaml";
import { freePort, run, start } from "./process.js";
import { scratch } from "./scratch.js";
import { until } from "./wait.js";

const flags = (settings) => Object.entries(settings).map(([name, value]) => `--${name}=${value}`);

/** Runs etcd and a Kubernetes API server on loopback, and returns the environment in which `kubectl` finds it. */
export async function startKubeApi(cleanUp) {
  const [etcdUrl, peerUrl] = [`http://127.0.0.1:${await freePort()}`, `http://127.0.0.1:${await freePort()}`];
  const [port, token] = [await freePort(), randomBytes(16).toString("hex")];
  const servers = [];
  cleanUp(() => Promise.all(servers.map((server) => server.stop("SIGKILL"))));
  const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const cluster = { server: `https://127.0.0.1:${port}`, "certificate-authority": "tls/apiserver.crt" };
  const files = {
    "accounts.key": privateKey.export({ type: "sec1", format: "pem" }),
    "tokens.csv": `${token},admin,1,system:masters\n`,
    kubeconfig: stringify({
      clusters: [{ name: "test", cluster }],
      users: [{ name: "test", user: { token } }],
      contexts: [{ name: "test", context: { cluster: "test", user: "test" } }],
      "current-context": "test",
    }),
  };
  const cwd = scratch(files, cleanUp);
  const etcd = flags({
    "data-dir": "etcd",
    "listen-client-urls": etcdUrl,
    "advertise-client-urls": etcdUrl,
    "listen-peer-urls": peerUrl,
    "initial-advertise-peer-urls": peerUrl,
    "initial-cluster": `default=${peerUrl}`,
  });
  const apiServer = flags({
    "etcd-servers": etcdUrl,
    "bind-address": "127.0.0.1",
    "advertise-address": "127.0.0.1",
    "secure-port": port,
    "endpoint-reconciler-type": "none",
    "cert-dir": "tls",
    "token-auth-file": "tokens.csv",
    "authorization-mode": "RBAC",
    "service-cluster-ip-range": "10.96.0.0/24",
    "service-account-issuer": cluster.server,
    "service-account-key-file": "accounts.key",
    "service-account-signing-key-file": "accounts.key",
  });
  servers.push(start("etcd", etcd, { cwd }), start("kube-apiserver", apiServer, { cwd }));
  const env = { KUBECONFIG: join(cwd, "kubeconfig"), KUBECACHEDIR: join(cwd, "cache") };
  const ended = () => servers.find(({ child }) => child.exitCode !== null);
  await until(
    async () => ended() || (await run("kubectl", ["get", "--raw=/readyz"], { env })).code === 0,
    500,
  );
  if (ended()) throw new Error(`a server ended with ${await ended().exited}: ${ended().stderr}`);
  return env;
}
