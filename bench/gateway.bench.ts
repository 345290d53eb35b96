import { createHook } from "node:async_hooks";
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { openSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { signToken } from "../src/client/token.js";
import { loadConfig } from "../src/gateway/config.js";
import { SESSION_COOKIE } from "../src/gateway/cookies.js";
import { Gateway } from "../src/gateway/gateway.js";
import { loginLink } from "../src/gateway/login-link.js";
import { generateKeyPair } from "../src/records/keys.js";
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
/** Each of these tokens is sent once, so each costs a P-521 signature check. */
const DISTINCT_TOKENS = 640;
const TARGET = { host: HOST, path: "/", methods: ["GET"] };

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
async function rate(port: number, credentials: readonly string[], each = REQUESTS_EACH): Promise<number> {
  const headers = [
    "Host: gateway",
    `X-Forwarded-Host: ${HOST}`,
    "X-Forwarded-Uri: /reports/weekly?page=2",
    "X-Forwarded-Method: GET",
    "X-Forwarded-For: 192.0.2.7",
  ].join("\r\n");
  const requests = credentials.map((line) =>
    Buffer.from(`GET /_region/auth HTTP/1.1\r\n${headers}\r\n${line}\r\n\r\n`),
  );
  let sent = 0;
  function converse(): Promise<unknown> {
    let left = each;
    const send = () => socket.write(requests[sent++ % requests.length] ?? "");
    const socket = connect(port, "127.0.0.1").on("data", (answer) => {
      if (answer.toString("latin1", 9, 12) !== "200") socket.destroy(new Error(answer.toString()));
      else if (--left > 0) send();
      else socket.end();
    });
    send();
    return once(socket, "close");
  }
  const took = await timed(() => Promise.all(Array.from({ length: CONNECTIONS }, converse)));
  return (CONNECTIONS * each * 1000) / took;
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
  assertion: { issuer: `https://${HOST}/_region`, key_file: "assertion.key" },
  rules: [{ host: HOST, allow: ["london1/*"] }],
};
const folder = scratch(
  { "gateway.yaml": JSON.stringify(settings), "assertion.key": generateKeyPair("p256").privateKey },
  atExit,
);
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
  cookie = (await replica.login({ ...TARGET }, token)).setCookie.replace(/;.*/, "");
});
const withCookie = await signatureJobs(async () => {
  for (let count = 0; count < 1000; count++) {
    await replica.authorise({ ...TARGET }, () => undefined, SESSION_COOKIE.read(cookie));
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

const bearer = async (): Promise<string> =>
  `Authorization: Bearer ${await signToken("service", signer, {}, { lifetime: 240_000 })}`;

// This takes the one signature check out of the rounds.
const repeated = await bearer();
await rate(gatewayPort, [repeated], 1);

const rates: Record<"cookie" | "token" | "empty", number[]> = { cookie: [], token: [], empty: [] };
for (let round = 0; round < ROUNDS; round++) {
  rates.cookie.push(await rate(gatewayPort, [`Cookie: ${cookie}`]));
  rates.token.push(await rate(gatewayPort, [repeated]));
  rates.empty.push(await rate(emptyPort, [`Cookie: ${cookie}`]));
}
compare(
  "requests with a cookie, with an assertion, audited to a file",
  median(rates.cookie),
  "an empty handler",
  median(rates.empty),
  "a second",
  { least: 0.5 },
);
compare(
  "requests that repeat one P-521 token",
  median(rates.token),
  "with a cookie",
  median(rates.cookie),
  "a second",
  {
    least: 0.8,
  },
);
const distinct = await Promise.all(Array.from({ length: DISTINCT_TOKENS }, bearer));
report(
  "requests with distinct P-521 tokens",
  await rate(gatewayPort, distinct, DISTINCT_TOKENS / CONNECTIONS),
  "a second",
);
registry.server.close();
