import { onTestFinished, vi } from "vitest";
import { startCli } from "./process.js";

export const SECRET = "a secret for tests that is long enough";

/** Runs a real `gateway` on the folder's gateway.yaml. It resolves once that is listening, at `url`. */
export async function startGateway(
  folder,
  { env = { REGION_GATEWAY_SECRET: SECRET }, cleanUp = onTestFinished } = {},
) {
  const running = startCli(["gateway", "--config", "gateway.yaml"], { cwd: folder, env });
  cleanUp(() => running.stop("SIGKILL"));
  const url = () => running.logs().find((line) => line.url)?.url;
  await vi.waitUntil(() => url() || running.child.exitCode !== null, { timeout: 50_000, interval: 20 });
  if (!url()) throw new Error(`the gateway ended with ${await running.exited}: ${running.stderr}`);
  return Object.assign(running, { url: url() });
}

/** A gateway file with one rule, which reads the public key of the registry from registry.pub. */
export const gatewayYaml = ({ url, server }, allow) => `listen: 127.0.0.1:0
acceptable_registries: [{ url: "${url}", publickey_file: registry.pub, resolvers: "${server.address}" }]
rules: [{ host: api.example.com, allow: "${allow}" }]`;
