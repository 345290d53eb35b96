import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";

export interface Reply {
  status: number;
  body: string;
  headers?: Record<string, string>;
}

/** Thrown by a fake to answer with an error. */
export class Refusal extends Error {
  reply: Reply;

  constructor(reply: Reply) {
    super(reply.body);
    this.reply = reply;
  }
}

const WEB_PAGE = {
  headers: { "content-type": "text/html" },
  body: "<!DOCTYPE html><html><body><h1>One moment, please</h1></body></html>",
};

/** Each decides whether the request is carried out (`handle`), and what the client gets to see. */
const FAULTS = {
  throttled: ({ api, send }) => send(api.throttled()),
  denied: ({ api, send }) => send(api.denied()),
  "5xx": ({ send }) => send({ ...WEB_PAGE, status: 503 }),
  dropped: ({ response }) => response.destroy(),
  silent: () => {},
  "5xx after the commit": ({ handle, send }) => handle() && send({ ...WEB_PAGE, status: 502 }),
  "dropped after the commit": ({ handle, response }) => handle() && response.destroy(),
  "silent after the commit": ({ handle }) => handle(),
  empty: ({ handle, send }) => send({ ...handle(), body: "" }),
  html: ({ handle, send }) => handle() && send({ ...WEB_PAGE, status: 200 }),
  "cut short": ({ handle, send }) => send(halved(handle())),
  "stalled body": ({ handle, response }) => {
    const { status, headers, body } = halved(handle());
    response.writeHead(status, headers).write(body);
  },
};

const halved = (reply) => ({ ...reply, body: reply.body.slice(0, reply.body.length / 2) });

type Kind = "zone" | "list" | "write" | "quota" | "status" | "sign" | "key" | "unknown";
/** A function runs just before the request is handled, and may answer in its place. */
type Fault = keyof typeof FAULTS | ((handle: () => Reply) => unknown);

/** An HTTP API on loopback that logs its requests and misbehaves on demand. */
export abstract class FakeApi {
  url = "";
  requests: { kind: Kind; method: string; url: URL; headers: object; body: string; status?: number }[] = [];
  /** Milliseconds spent on answering, which a benchmark in the same process leaves out. */
  busy = 0;
  #faults = [];
  #server = createServer((request, response) => {
    text(request).then(
      (body) => this.#serve(request, body, response),
      () => response.destroy(),
    );
  });

  abstract kindOf(method: string, url: URL, headers: object): Kind;
  abstract handle(request): Reply;
  abstract throttled(): Reply;
  abstract denied(): Reply;

  async start() {
    await once(this.#server.listen(0, "127.0.0.1"), "listening");
    this.url = `http://127.0.0.1:${this.#server.address().port}`;
    return this;
  }

  async stop() {
    this.#server.close().closeAllConnections();
    await once(this.#server, "close");
  }

  /** Lets `after` requests of this kind pass, then spoils `times` of them. */
  inject(kind: Kind, fault: Fault, { times = 1, after = 0 } = {}) {
    this.#faults.push({ kind, fault, times, after });
  }

  heal() {
    this.#faults = [];
  }

  count(kind: Kind) {
    return this.requests.filter((request) => request.kind === kind).length;
  }

  #serve({ method, url: path, headers }, body, response) {
    const started = performance.now();
    const url = new URL(path, this.url);
    const request = {
      kind: this.kindOf(method, url, headers),
      method,
      url,
      headers,
      body,
      status: undefined,
    };
    this.requests.push(request);
    const handle = () => {
      try {
        return this.handle(request);
      } catch (error) {
        if (error instanceof Refusal) return error.reply;
        throw error;
      }
    };
    const send = (reply) => {
      request.status = reply.status;
      response.writeHead(reply.status, reply.headers).end(reply.body);
    };
    const due = this.#faults.find(({ kind, times }) => kind === request.kind && times > 0);
    const fault = due && due.after-- <= 0 && due.times-- > 0 ? due.fault : undefined;
    if (typeof fault === "string") FAULTS[fault]({ api: this, handle, send, response });
    else {
      const reply = fault?.(handle);
      send(reply?.status ? reply : handle());
    }
    this.busy += performance.now() - started;
  }
}
