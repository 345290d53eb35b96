import type { ServerResponse } from "node:http";

export const NO_STORE = { "cache-control": "no-store" };

/** A response as plain data, which costs less than a `Response`. */
export interface Answer {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly body: string;
}

export const toResponse = ({ status, headers, body }: Answer): Response =>
  new Response(body, { status, headers });

export const jsonAnswer = (fields: object, headers = {}): Answer => ({
  status: 200,
  headers: { "content-type": "application/json", ...NO_STORE, ...headers },
  body: JSON.stringify(fields),
});

export function send({ status, headers, body }: Answer, response: ServerResponse): void {
  headers["content-length"] = String(Buffer.byteLength(body));
  response.writeHead(status, headers).end(body);
}
