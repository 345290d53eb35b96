import { once } from "node:events";
import { createServer, request as httpRequest } from "node:http";
import { connect } from "node:net";
import { onTestFinished } from "vitest";

/**
 * A forward proxy that takes every host for 127.0.0.1, and records what it was asked for.
 * Set `fault` to a status to refuse tunnels with it, or to "silent" to leave them unanswered.
 */
export async function startForwardProxy() {
  const sockets = new Set();
  const proxy = { url: "", requests: [], sockets, fault: undefined };
  const record = ({ method, url, headers }) =>
    proxy.requests.push({ method, url, authorization: headers["proxy-authorization"] });
  const server = createServer((request, response) => {
    record(request);
    const { port, pathname, search } = new URL(request.url);
    const { method, headers } = request;
    const upstream = httpRequest(
      { host: "127.0.0.1", port, path: pathname + search, method, headers },
      (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    ).on("error", () => response.destroy());
    request.pipe(upstream);
    response.on("close", () => upstream.destroy());
  });
  server.on("connection", (socket) => {
    sockets.add(socket.on("error", () => {}).on("close", () => sockets.delete(socket)));
  });
  server.on("connect", (request, socket) => {
    record(request);
    if (proxy.fault === "silent") return socket.resume().on("end", () => socket.end());
    if (proxy.fault) return socket.end(`HTTP/1.1 ${proxy.fault} No\r\ncontent-length: 0\r\n\r\n`);
    const upstream = connect(Number(request.url.split(":").at(-1)), "127.0.0.1", () => {
      socket.write("HTTP/1.1 200 OK\r\n\r\n");
      socket.pipe(upstream).pipe(socket);
    });
    upstream.on("error", () => socket.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  proxy.url = `http://127.0.0.1:${server.address().port}`;
  return proxy;
}
