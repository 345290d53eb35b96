import { Malformed } from "./codes.js";

// In text a name is in lower case, has no final dot, and writes any unusual byte as \DDD, so that a
// dot inside a label is never taken for a break between two.

export const MAX_NAME_BYTES = 255;

/** The top bits of a compression pointer (RFC 1035 §4.1.4). */
export const POINTER = 0xc000;

export function escapeLabel(label: string): string {
  return label.replace(/[^\w*-]/g, (byte) => `\\${String(byte.charCodeAt(0)).padStart(3, "0")}`);
}

/** Writes a name without compression, and returns the offset after it. */
export function writeName(buffer: Buffer, start: number, name: string): number {
  let lengthAt = start;
  let at = start + 1;
  for (let index = 0; index < name.length; index++) {
    const code = name.charCodeAt(index);
    if (code === 0x2e) {
      buffer[lengthAt] = at - lengthAt - 1;
      lengthAt = at++;
    } else if (code === 0x5c) {
      buffer[at++] = Number(name.slice(index + 1, index + 4));
      index += 3;
    } else {
      buffer[at++] = code;
    }
  }
  buffer[lengthAt] = at - lengthAt - 1;
  if (name !== "") buffer[at++] = 0;
  return at;
}

export function encodeName(name: string): Buffer {
  const buffer = Buffer.allocUnsafe(name.length + 2);
  return buffer.subarray(0, writeName(buffer, 0, name));
}

/** Reads a name, following pointers. `end` is the offset after it, where it was met. */
export function readName(message: Buffer, start: number): { name: string; end: number } {
  const labels: string[] = [];
  let bytes = 1;
  let end: number | undefined;
  let earliest = start;
  for (let at = start, jumps = 0; ; ) {
    const length = message[at];
    if (length === 0) return { name: labels.join(".").toLowerCase(), end: end ?? at + 1 };
    if (length === undefined || at + 2 > message.length) throw new Malformed("a name is cut short");
    if (length >= 0xc0) {
      end ??= at + 2;
      at = message.readUInt16BE(at) - POINTER;
      // Each pointer must lead further back than the last, so no loop is possible.
      if (at >= earliest || ++jumps > 127) throw new Malformed("a name has a bad pointer");
      earliest = at;
    } else {
      bytes += length + 1;
      if (length > 63 || bytes > MAX_NAME_BYTES) throw new Malformed("a name is too long");
      labels.push(escapeLabel(message.toString("latin1", at + 1, at + 1 + length)));
      at += length + 1;
    }
  }
}
