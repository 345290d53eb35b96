import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { dnsRegistry } from "../support/callers.js";
import { startGateway } from "../support/gateway.js";
import { codeBlocks } from "../support/markdown.js";
import { freePort, start } from "../support/process.js";
import { untilListening } from "../support/proxies.js";
import { scratch } from "../support/scratch.js";

const HOST = "api.example.com";

test("a rolling restart of two replicas behind HAProxy fails no request, and loses no audit line", async () => {
  const registry = await dnsRegistry();
  const [front, ...ports] = [await freePort(), await freePort(), await freePort()];
  const settings = {
    ...registry.settings(),
    shutdown_delay: "3s",
    rules: [{ host: HOST, allow: "london1/api" }],
  };
  const startReplica = (port) =>
    startGateway(scratch({ "gateway.yaml": JSON.stringify({ listen: `127.0.0.1:${port}`, ...settings }) }));
  const replicas = await Promise.all(ports.map(startReplica));

  // The manual's file, with faster checks, and without the retries that would hide a refused connection.
  const file = codeBlocks("docs/reference/gateway-settings.md", "haproxy")[0]
    .replace("127.0.0.1:4180", `127.0.0.1:${front}\n    retries 0`)
    .replace("10.0.0.11:4180", `127.0.0.1:${ports[0]}`)
    .replace("10.0.0.12:4180", `127.0.0.1:${ports[1]}`)
    .replace("inter 2s", "inter 250ms")
    .replace("timeout connect", "timeout check 10s\n    timeout connect");
  const haproxy = start("/usr/sbin/haproxy", [
    "-db",
    "-f",
    join(scratch({ "haproxy.cfg": file }), "haproxy.cfg"),
  ]);
  onTestFinished(() => haproxy.stop("SIGKILL"));
  await untilListening(haproxy, front);

  const token = registry.token({ expires: Date.now() + 240_000 });
  const headers = { authorization: `Bearer ${token}`, "x-forwarded-host": HOST, "x-forwarded-uri": "/" };
  const statuses = [];
  let isSending = true;
  async function send(method) {
    while (isSending) {
      const response = await fetch(`http://127.0.0.1:${front}/_region/auth`, { method, headers });
      await response.arrayBuffer();
      statuses.push(response.status);
    }
  }
  const senders = Promise.all(["GET", "POST"].map(send));
  const decisionsOf = (replica) => replica.stderr.split('"action":"auth"').length - 1;
  try {
    for (const [index, port] of ports.entries()) {
      await expect.poll(() => decisionsOf(replicas[index])).toBeGreaterThan(0);
      expect(await replicas[index].stop()).toBe(0);
      replicas.push(await startReplica(port));
      await expect.poll(() => decisionsOf(replicas.at(-1))).toBeGreaterThan(0);
    }
  } finally {
    isSending = false;
    await senders;
  }
  await Promise.all(replicas.map((replica) => replica.stop()));
  expect(new Set(statuses)).toEqual(new Set([200]));
  expect(replicas.map(decisionsOf).reduce((sum, count) => sum + count)).toBe(statuses.length);
});
