import { createHash } from "node:crypto";

// A state file is JSON Lines. It starts with its version, and goes on with transactions. A transaction is
// some rows and then a checksum of every line since the last checksum:
//
//   {"version":2}
//   ["a row"]
//   {"sha256":"…"}
//   ["an appended row"]
//   {"sha256":"…"}
//
// The first transaction is put in place by a rename, and the others are appended. So a crash or a full disk
// can tear only the last one, which then counts for nothing. A file of version 1 has one transaction. The
// release that wrote those sets a file of any other version aside, so it cannot overlook appended rows.

export const VERSION = 2;
const READABLE_VERSIONS = [1, VERSION];
const CHECKSUM_START = '{"sha256":';
/** Below the size at which V8 maps fresh memory for each string, which doubles the time of a save. */
const CHUNK_CHARACTERS = 2 ** 16;

const headerLine = (version: number): string => JSON.stringify({ version });
const checksumLine = (sha256: string): string => JSON.stringify({ sha256 });

/** The file cannot be trusted at all. */
export class DamagedFile extends Error {}

export interface ParsedFile {
  readonly version: number;
  /** The rows of all whole transactions. */
  readonly rows: unknown[];
  /** Whether the last transaction is incomplete. The file may then be behind what its writer knew. */
  readonly isTorn: boolean;
  readonly transactions: number;
  /** The length of the first transaction, in characters. */
  readonly firstLength: number;
}

/** Encodes in chunks, so that the writer of a large file can let other work run in between. */
export function* encodeTransaction(rows: Iterable<unknown>, start = ""): Generator<Buffer> {
  const hash = createHash("sha256");
  let chunk = start;
  for (const row of rows) {
    chunk += `${JSON.stringify(row)}\n`;
    if (chunk.length < CHUNK_CHARACTERS) continue;
    const bytes = Buffer.from(chunk);
    hash.update(bytes);
    yield bytes;
    chunk = "";
  }
  yield Buffer.from(`${chunk}${checksumLine(hash.update(chunk).digest("hex"))}\n`);
}

export function encodeFile(rows: Iterable<unknown>): Generator<Buffer> {
  return encodeTransaction(rows, `${headerLine(VERSION)}\n`);
}

/** A line that is not JSON gives undefined. Its transaction then fails the checksum. */
function parseRow(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

/** Throws {@link DamagedFile} for anything that an interrupted append cannot explain. */
export async function parseFile(chunks: AsyncIterable<string>): Promise<ParsedFile> {
  const rows: unknown[] = [];
  let hash = createHash("sha256");
  let version: number | undefined;
  let transactions = 0;
  let firstLength = 0;
  let checkedRows = 0;
  let hasFailedChecksum = false;

  function readLine(line: string): void {
    if (hasFailedChecksum) throw new DamagedFile("a checksum is wrong");
    if (transactions === 0) firstLength += line.length + 1;
    if (version === undefined) {
      version = READABLE_VERSIONS.find((each) => line === headerLine(each));
      if (version === undefined) throw new DamagedFile("its version is unknown");
      hash.update(`${line}\n`);
    } else if (!line.startsWith(CHECKSUM_START)) {
      hash.update(`${line}\n`);
      rows.push(parseRow(line));
    } else if (line === checksumLine(hash.digest("hex"))) {
      hash = createHash("sha256");
      checkedRows = rows.length;
      transactions++;
    } else hasFailedChecksum = true;
  }

  // `readline` will not do: later versions of Node also end a line at U+2028, which an alias may hold.
  let rest = "";
  for await (const chunk of chunks) {
    const lines = chunk.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? "";
    for (const line of lines) readLine(line);
  }
  if (version === undefined || transactions === 0) throw new DamagedFile("it is incomplete");
  const isTorn = hasFailedChecksum || rest !== "" || rows.length > checkedRows;
  rows.length = checkedRows;
  return { version, rows, isTorn, transactions, firstLength };
}
