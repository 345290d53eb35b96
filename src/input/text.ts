import { isAscii } from "node:buffer";
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { causeOf, printable, RegionError } from "../error.js";
import { heapBeside, TOO_LARGE_FOR_HEAP } from "./heap.js";

export type Encoding = "utf-8" | "utf-16le" | "utf-16be" | "utf-32le" | "utf-32be";

export interface DecodedText {
  /** Without the byte-order mark. Line ends are as they were. */
  readonly text: string;
  readonly encoding: Encoding;
  readonly bom: boolean;
}

/** YAML 1.2 §5.2: a byte-order mark, or else the zero bytes around a first ASCII character. */
function detectEncoding([a, b, c, d]: Buffer): Encoding {
  if (a === 0 && b === 0) return "utf-32be";
  if ((a === 0xff && b === 0xfe) || b === 0) return c === 0 && d === 0 ? "utf-32le" : "utf-16le";
  return (a === 0xfe && b === 0xff) || a === 0 ? "utf-16be" : "utf-8";
}

function decodeUtf32(bytes: Buffer, littleEndian: boolean): string {
  const utf16 = Buffer.allocUnsafe(bytes.length + 2);
  let end = 0;
  for (let at = 0; at < bytes.length; at += 4) {
    const point = at + 4 > bytes.length ? -1 : littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
    if (point > 0xffff && point <= 0x10ffff) end += utf16.write(String.fromCodePoint(point), end, "utf16le");
    else end = utf16.writeUInt16LE(point >= 0 && point <= 0xffff ? point : 0xfffd, end);
  }
  return utf16.toString("utf16le", 0, end);
}

/**
 * Decodes any Unicode encoding. Bytes of a legacy code page become U+FFFD, never a guess, so that a
 * reader can pass over them in a comment and refuse them in a value.
 */
export function decodeText(bytes: Buffer): DecodedText {
  const encoding = detectEncoding(bytes);
  const text = encoding.startsWith("utf-32")
    ? decodeUtf32(bytes, encoding === "utf-32le")
    : encoding === "utf-8"
      ? // Latin-1 gives the same for ASCII, and Node 20 decodes it ten times as fast.
        bytes.toString(isAscii(bytes) ? "latin1" : "utf8")
      : new TextDecoder(encoding, { ignoreBOM: true }).decode(bytes);
  const bom = text.startsWith("\ufeff");
  return { text: bom ? text.slice(1) : text, encoding, bom };
}

export function formatBytes(bytes: number): string {
  return bytes >= 2 ** 20 ? `${bytes / 2 ** 20} MiB` : `${bytes / 2 ** 10} KiB`;
}

/** Reads a file, or a pipe such as `/dev/stdin`, of at most `limit` bytes. */
export function readBytes(
  path: string,
  limit: number,
  allocate: (size: number) => Buffer = Buffer.allocUnsafe,
): Buffer {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, "r");
    const { size } = fstatSync(descriptor);
    if (size <= limit && heapBeside(size) < 0) throw new Error(`it is ${TOO_LARGE_FOR_HEAP}`);
    const chunks: Buffer[] = [];
    for (let total = 0; size <= limit && total <= limit; ) {
      const chunk = allocate(Math.max(size - total, 2048));
      const read = readSync(descriptor, chunk);
      if (read === 0) return chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, read));
      total += read;
    }
    throw new Error(`it is larger than the limit of ${formatBytes(limit)}`);
  } catch (error) {
    throw new RegionError("invalid_file", `cannot read ${printable(path)}: ${causeOf(error)}`, {
      cause: error,
    });
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

export function readText(path: string, limit: number): string {
  return decodeText(readBytes(path, limit)).text;
}

/** A copy of a part of a text. V8 keeps the whole of a text in memory for as long as a slice of it lives. */
export function detached(slice: string): string {
  return slice.length < 13 ? slice : JSON.parse(JSON.stringify(slice));
}
