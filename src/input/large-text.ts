/// <reference lib="es2024.arraybuffer" />
import type { Steps } from "./steps.js";
import { decodeText, readBytes } from "./text.js";

const LARGE_BYTES = 2 ** 20;

/**
 * As `readText`, for a file that may be large and is read again and again. The memory of its bytes is given
 * back at once, where an ordinary buffer would keep it until the next full garbage collection.
 */
export function* readLargeText(path: string, limit: number): Steps<string> {
  const held: ArrayBuffer[] = [];
  const allocate = (size: number): Buffer => {
    if (size < LARGE_BYTES) return Buffer.allocUnsafe(size);
    const memory = new ArrayBuffer(size, { maxByteLength: size });
    held.push(memory);
    return Buffer.from(memory, 0, size);
  };
  try {
    const bytes = readBytes(path, limit, allocate);
    yield;
    return decodeText(bytes).text;
  } finally {
    for (const memory of held) memory.resize(0);
  }
}
