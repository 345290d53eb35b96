import { finished, type Readable } from "node:stream";
import { tokenInBody, tokenInHead, tokenInText } from "./find-token.js";
import { getOrCreate } from "./memo.js";
import { MAX_TOKEN_BYTES, tokenTooLarge } from "./token.js";
import type { NodeRequest } from "./types.js";

// Finds the token of a request that will go on to an application, which must still be able to read the body.

/** The application may have read the body by the time that a request is checked again. */
const bodyTokens = new WeakMap<object, Promise<string | undefined>>();

/** Reads a whole body that is small enough to be a token, and puts it back. */
function peek(stream: Readable): Promise<string | undefined> {
  return new Promise((resolve, reject) => {
    const stop = (): void => {
      stream.off("readable", read);
      stopWatching();
    };
    const read = (): void => {
      // This gives null until the stream has that many bytes, or has all that it will get.
      const body: Buffer | string | null = stream.read(MAX_TOKEN_BYTES + 1);
      if (body === null) return;
      // A stream that gets its data back within this tick does not end.
      stream.unshift(body, stream.readableEncoding ?? undefined);
      stop();
      if (body.length > MAX_TOKEN_BYTES) reject(tokenTooLarge());
      else resolve(tokenInText(body));
    };
    const stopWatching = finished(stream, { writable: false }, (error) => {
      stop();
      if (error) reject(error);
      else resolve(undefined);
    });
    stream.on("readable", read);
  });
}

export function tokenInNodeRequest(request: NodeRequest): string | Promise<string | undefined> {
  const { url = "", headers, body } = request;
  return (
    tokenInHead(url, headers.authorization, headers["region-authorization"]) ??
    getOrCreate(bodyTokens, request, async () => {
      if (typeof body === "string" || Buffer.isBuffer(body)) return tokenInText(body);
      return request.readableEnded ? undefined : peek(request);
    })
  );
}

export function tokenInFetchRequest(request: Request): string | Promise<string | undefined> {
  const { url, headers } = request;
  return (
    tokenInHead(url, headers.get("authorization"), headers.get("region-authorization")) ??
    getOrCreate(bodyTokens, request, async (): Promise<string | undefined> => {
      const copy = request.bodyUsed ? null : request.clone().body;
      try {
        return await tokenInBody(copy?.values({ preventCancel: true }) ?? null);
      } finally {
        // Cancelling one copy of a body settles only once the other is finished too, so it is not awaited.
        copy?.cancel().catch(() => {});
      }
    })
  );
}
