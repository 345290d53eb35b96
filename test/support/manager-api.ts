import { request } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, onTestFinished } from "vitest";
import { createHost } from "../../src/cli/commands/manager.js";
import { listenHttp } from "../../src/http/listen.js";
import { startManager } from "../../src/manager/manager.js";
import { startRefusingServer } from "./refusing-server.js";

/** Runs the manager in this process, and opens a session. It uses `node:http`, as `fetch` does not let a Host be chosen. */
export async function connectToManager(folder, resolver = undefined) {
  const stop = new AbortController();
  const options = {
    file: join(folder, "registry.yaml"),
    resolver: [resolver ?? `127.0.0.1:${await startRefusingServer()}`],
  };
  const { handler, path } = await startManager(createHost(options, stop.signal));
  const { url: origin, close } = await listenHttp({ host: "127.0.0.1", port: 0 }, handler);
  onTestFinished(() => {
    stop.abort();
    return close();
  });
  const post = (path, headers, body = "{}") =>
    new Promise((resolve, reject) => {
      request(
        origin + path,
        { method: "POST", agent: false, headers: { origin, ...headers } },
        async (response) => resolve({ status: response.statusCode, body: JSON.parse(await text(response)) }),
      )
        .on("error", reject)
        .end(body);
    });
  const code = path.split("=")[1];
  const redeem = (given = code) => post("/session", { "x-code": given });
  expect((await redeem("wrong")).status).toBe(401);
  expect((await post("/api/overview", { authorization: "Bearer " })).status).toBe(401);
  const authorization = `Bearer ${(await redeem()).body.session}`;
  const call = (name, input = {}, headers = {}) =>
    post(`/api/${name}`, { authorization, ...headers }, JSON.stringify(input));

  /** The body of a call that must succeed. */
  async function ask(name, input = {}) {
    const { status, body } = await call(name, input);
    expect(status, body?.message).toBe(200);
    return body;
  }
  async function edit(request) {
    const preview = await ask("preview", request);
    await ask("commit", preview);
    return preview;
  }
  return { origin, code, redeem, call, ask, edit };
}
