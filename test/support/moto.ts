import { freePort, start } from "./process.js";
import { until } from "./wait.js";

/** Runs moto, an emulator of AWS, on a loopback port. It resolves once the server answers. */
export async function startMoto() {
  const port = await freePort();
  const running = start("moto_server", ["--host", "127.0.0.1", "--port", String(port)]);
  const endpoint = `http://127.0.0.1:${port}`;
  const ended = running.exited.then((code) => {
    throw new Error(`moto_server ended with ${code}: ${running.stderr}`);
  });
  const hasEnded = () => running.child.pid === undefined || running.child.exitCode !== null;
  await Promise.race([
    ended,
    until(async () => hasEnded() || (await fetch(`${endpoint}/moto-api/`)).ok, 100),
  ]);
  if (hasEnded()) await ended;
  const credentials = { accessKeyId: "AKIDEXAMPLE", secretAccessKey: "not-a-real-aws-secret" };
  return {
    stop: () => running.stop(),
    /** For a client of the SDK, or a provider. */
    access: { region: "eu-west-2", endpoint, credentials },
    /** For a command. */
    env: {
      AWS_ENDPOINT_URL: endpoint,
      AWS_ACCESS_KEY_ID: credentials.accessKeyId,
      AWS_SECRET_ACCESS_KEY: credentials.secretAccessKey,
    },
  };
}
