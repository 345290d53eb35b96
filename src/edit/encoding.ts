import { isUtf8 } from "node:buffer";
import { type DecodedText, decodeText } from "../input/text.js";

// A comment may be in a legacy code page. Each of its bytes travels through an edit as a lone
// surrogate, which no decoded text holds, and is written back as it was (the scheme of PEP 383).
const ESCAPE = 0xdc00;

/** Like `decodeText`, but {@link encode} can undo it. */
export function decode(bytes: Buffer): DecodedText {
  const decoded = decodeText(bytes);
  if (decoded.encoding !== "utf-8" || isUtf8(bytes)) return decoded;
  const text = bytes.toString("latin1", decoded.bom ? 3 : 0).replace(/[\x80-\xff]+/g, (run) => {
    const raw = Buffer.from(run, "latin1");
    return isUtf8(raw) ? raw.toString() : [...raw].map((byte) => String.fromCharCode(ESCAPE + byte)).join("");
  });
  return { ...decoded, text };
}

/** The text as `decodeText` gives it, where each such byte is U+FFFD. */
export function withoutEscapes(text: string): string {
  return text.replace(/[\udc80-\udcff]/gu, "\ufffd");
}

/** Whether encoding the text gives the bytes back. It does not for UTF-16 or UTF-32 that is damaged. */
export function isLossless(bytes: Buffer, decoded: DecodedText): boolean {
  return decoded.encoding === "utf-8" || encode(decoded).equals(bytes);
}

export function encode({ text, encoding, bom }: DecodedText): Buffer {
  const whole = bom ? `\ufeff${text}` : text;
  if (encoding === "utf-8") {
    if (!/[\udc80-\udcff]/.test(whole)) return Buffer.from(whole);
    const parts = whole.split(/([\udc80-\udcff])/u);
    return Buffer.concat(
      parts.map((part, index) => (index % 2 ? Buffer.of(part.charCodeAt(0) - ESCAPE) : Buffer.from(part))),
    );
  }
  if (encoding === "utf-16le") return Buffer.from(whole, "utf16le");
  if (encoding === "utf-16be") return Buffer.from(whole, "utf16le").swap16();
  const bytes = Buffer.alloc(whole.length * 4);
  let end = 0;
  for (const character of whole) end = bytes.writeUInt32LE(character.codePointAt(0) ?? 0, end);
  return encoding === "utf-32le" ? bytes.subarray(0, end) : bytes.subarray(0, end).swap32();
}
