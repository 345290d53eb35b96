import { totalmem } from "node:os";
import { getHeapStatistics } from "node:v8";

// Node cannot recover from a full heap. So a reader estimates what a file will cost as it goes, and
// refuses one that would not fit while it still can say why.

/** For the rest of the program. */
const RESERVED_BYTES = 32 * 2 ** 20;
/** A file that costs no more than this is always tried. */
const LEAST_BYTES = 16 * 2 ** 20;

export const TOO_LARGE_FOR_HEAP = "too large for this heap; raise Node's --max-old-space-size";

/** A string that is built by appending costs this much for each piece, until it is first read. */
export const HEAP_PER_PIECE = 32;

/** The heap's limit counts the young generation, where nothing stays. V8 sizes that by the machine's memory. */
function youngBytes(): number {
  const most = (Number.parseInt(process.versions.v8, 10) >= 13 ? 192 : 48) * 2 ** 20;
  return Math.min(most, Math.min(process.constrainedMemory() || Infinity, totalmem()) / 20);
}

const ROOM = Math.max(getHeapStatistics().heap_size_limit - youngBytes() - RESERVED_BYTES, LEAST_BYTES);

/** The bytes left for parsing a text of this length. Negative if there is no room for the text itself. */
export function heapBeside(length: number): number {
  return ROOM - 2 * length;
}
