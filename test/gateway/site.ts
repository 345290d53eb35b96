import { join } from "node:path";
import { onTestFinished } from "vitest";
import { Audit } from "../../src/gateway/audit.js";
import { loadConfig } from "../../src/gateway/config.js";
import { Gateway } from "../../src/gateway/gateway.js";
import { gatewayListener } from "../../src/gateway/routes.js";
import { listenHttp } from "../../src/http/listen.js";
import { generateKeyPair } from "../../src/records/keys.js";
import { SECRET } from "../support/gateway.js";
import { scratch } from "../support/scratch.js";

export const DASHBOARD = "dashboard.example.com";
export const API = "api.example.com";
export const STAFF = { id: "staff", capability: "k7f3q9" };

const RULES = [
  { host: DASHBOARD, allow: ["staff/*"], audience: true },
  { host: DASHBOARD, path: "/admin/", allow: [] },
  { host: API, allow: ["london1/api", "staff/*"] },
];

export const ASSERTION_KEYS = [generateKeyPair("p256"), generateKeyPair("p256")];

/** Files that the settings may name. */
const FILES = {
  "old.secret": `\ufeff${SECRET}\r\n`,
  "new.secret": "another secret for tests that is long enough",
  "first.key": ASSERTION_KEYS[0].privateKey,
  "second.key": ASSERTION_KEYS[1].privateKey,
};

/** Runs a gateway in this process. Its requests carry the headers that a proxy for DASHBOARD would send. */
export async function startSite(registry, settings = {}, secret = SECRET) {
  function configOf(changes) {
    const file = JSON.stringify({ ...registry.settings(), rules: RULES, ...settings, ...changes });
    return loadConfig(join(scratch({ "gateway.yaml": file, ...FILES }), "gateway.yaml"));
  }
  const lines = [];
  const write = (fields, msg) => lines.push({ ...fields, msg });
  const gateway = new Gateway(configOf({}), secret);
  const audit = new Audit({ debug: write, info: write, warn: write, error: write }, gateway);
  const listener = await listenHttp({ host: "127.0.0.1", port: 0 }, gatewayListener(gateway, audit));
  onTestFinished(() => listener.close());
  const ask = (path, headers = {}, body = undefined) =>
    fetch(listener.url + path, {
      method: body === undefined ? "GET" : "POST",
      headers: {
        "x-forwarded-host": DASHBOARD,
        "x-forwarded-uri": "/",
        "x-forwarded-method": "GET",
        ...headers,
      },
      body,
      redirect: "manual",
    });
  return {
    /** The audit log. */
    lines,
    url: listener.url,
    ask,
    login: (token, headers = {}) => ask("/_region/login", headers, new URLSearchParams({ token })),
    auth: (headers) => outcome(ask("/_region/auth", headers)),
    reload(changes) {
      gateway.config = configOf(changes);
    },
  };
}

/** The status of a response, with the code if it is a refusal. */
export async function outcome(pending) {
  const response = await pending;
  const hasCode = response.status >= 400 && response.status !== 431;
  return hasCode ? `${response.status} ${(await response.json()).code}` : `${response.status}`;
}

export const bearer = (token, host = API) => ({ authorization: `Bearer ${token}`, "x-forwarded-host": host });
