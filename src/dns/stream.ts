import { words } from "./message.js";

/** Over TCP each message follows its length (RFC 1035 §4.2.2). */
export function frame(message: Buffer): Buffer {
  return Buffer.concat([words(message.length), message]);
}

/** The messages of a TCP stream, however they were split or joined. A last one that is cut short is dropped. */
export async function* unframe(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  // Chunks are joined only once a message is whole, so one sent byte by byte costs linear time.
  let waiting: Buffer[] = [];
  let size = 0;
  let needed = 2;
  for await (const chunk of chunks) {
    waiting.push(chunk);
    size += chunk.length;
    if (size < needed) continue;
    let rest = waiting.length === 1 ? chunk : Buffer.concat(waiting);
    for (;;) {
      needed = rest.length < 2 ? 2 : 2 + rest.readUInt16BE(0);
      if (rest.length < needed) break;
      yield rest.subarray(2, needed);
      rest = rest.subarray(needed);
    }
    waiting = rest.length > 0 ? [rest] : [];
    size = rest.length;
  }
}
