import { createHook } from "node:async_hooks";
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { openSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { loadConfig } from "../src/gateway/config.js";
import { Gateway } from "../src/gateway/gateway.js";
import { loginLink } from "../src/gateway/login-link.js";
import { SESSION_COOKIE } from "../src/gateway/session.js";
import { parsePrivateKey } from "../src/records/parse-key.js";
import { CALLER, dnsRegistry } from "../test/support/callers.js";
import { SECRET } from "../test/support/gateway.js";
import { BIN, freePort } from "../test/support/process.js";
import { scratch } from "../test/support/scratch.js";
import { compare, median, report, timed } from "./report.js";

const HOST = "dashboard.example.com";
const CONNECTIONS = 32;
const REQUESTS_EACH = 500;
const ROUNDS = 9;

const EMPTY_HANDLER = `
  import { getRequestListener } from "@hono/node-server";
  import { Hono } from "hono";
  import { listenHttp } from "./dist/src/http/listen.js";
  const app = new Hono().all("/_region/auth", () => new Response(""));
  await listenHttp({ host: "127.0.0.1", port: Number(process.argv[1]) }, getRequestListener(app.fetch));`;

const atExit = (cleanUp: () => void) => process.once("exit", cleanUp);

/** How many signatures are made or checked during `work`, by node:crypto or by WebCrypto. */
async function signatureJobs(work: () => Promise<unknown>): Promise<number> {
  const types: string[] = [];
  const hook = createHook({ init: (_id, type) => types.push(type) }).enable();
  await work();
  hook.disable();
  return types.filter((type) => type === "SIGNREQUEST").length;
}

/** Requests a second over kept-alive connections, each with one request under way, as a proxy sends them. */
async function rate(port: number, cookie: string): Promise<number> {
  const headers = [
    "Host: gateway",
    `X-Forwarded-Host: ${HOST}`,
    "X-Forwarded-Uri: /reports/weekly?page=2",
    `Cookie: ${cookie}`,
  ];
  const request = Buffer.from(`GET /_region/auth HTTP/1.1\r\n${headers.join("\r\n")}\r\n\r\n`);
  function converse(): Promise<unknown> {
    let left = REQUESTS_EACH;
    const socket = connect(port, "127.0.0.1").on("data", (answer) => {
      if (answer.toString("latin1", 9, 12) !== "200") socket.destroy(new Error(answer.toString()));
      else if (--left > 0) socket.write(request);
      else socket.end();
    });
    socket.write(request);
    return once(socket, "close");
  }
  const took = await timed(() => Promise.all(Array.from({ length: CONNECTIONS }, converse)));
  return (CONNECTIONS * REQUESTS_EACH * 1000) / took;
}

async function untilServing(child: ChildProcess, port: number): Promise<void> {
  atExit(() => child.kill());
  child.unref();
  while (!(await fetch(`http://127.0.0.1:${port}/`).catch(() => undefined))) {
    if (child.exitCode !== null) throw new Error(`a server ended with ${child.exitCode}`);
    await sleep(50);
  }
}

const registry = await dnsRegistry(() => {});
const [gatewayPort, emptyPort] = [await freePort(), await freePort()];
const settings = {
  listen: `127.0.0.1:${gatewayPort}`,
  ...registry.settings({ cache: 3600 }),
  rules: [{ host: HOST, allow: ["london1/*"] }],
};
const folder = scratch({ "gateway.yaml": JSON.stringify(settings) }, atExit);
const file = join(folder, "gateway.yaml");

const replica = new Gateway(loadConfig(file), SECRET);
const signer = {
  region: "london1",
  capability: "api",
  registry: registry.url,
  key: parsePrivateKey(CALLER.privateKey),
};
const [, token] = (await loginLink(new URL(`https://${HOST}`), signer)).split("#");
let cookie = "";
const atLogin = await signatureJobs(async () => {
  cookie = (await replica.login({ host: HOST, path: "/" }, token)).setCookie.replace(/;.*/, "");
});
const withCookie = await signatureJobs(async () => {
  for (let count = 0; count < 1000; count++) {
    await replica.authorise({ host: HOST, path: "/" }, undefined, SESSION_COOKIE.read(cookie));
  }
});
report("signature checks at a first login", atLogin, "checks", { least: 1 });
report("signature checks in 1,000 requests with its cookie", withCookie, "checks", { most: 0 });

const gateway = spawn(process.execPath, [BIN, "gateway", "--config", file], {
  env: { REGION_GATEWAY_SECRET: SECRET },
  stdio: ["ignore", "ignore", openSync(join(folder, "audit.log"), "w")],
});
const empty = spawn(process.execPath, ["--input-type=module", "--eval", EMPTY_HANDLER, `${emptyPort}`], {
  stdio: "inherit",
});
await Promise.all([untilServing(gateway, gatewayPort), untilServing(empty, emptyPort)]);

const ours: number[] = [];
const theirs: number[] = [];
for (let round = 0; round < ROUNDS; round++) {
  ours.push(await rate(gatewayPort, cookie));
  theirs.push(await rate(emptyPort, cookie));
}
compare(
  "requests with a cookie, audited to a file",
  median(ours),
  "an empty handler",
  median(theirs),
  "a second",
  { least: 0.5 },
);
registry.server.close();
