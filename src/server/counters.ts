import { FLAG, RCODE } from "../dns/codes.js";

const RESULTS = [
  "answer",
  "nodata",
  "nxdomain",
  "truncated",
  "refused",
  "error",
  "ignored",
  "slipped",
  "dropped",
  "transfer",
] as const;
const TRANSPORTS = ["udp", "tcp"] as const;

export type Result = (typeof RESULTS)[number];
type Transport = (typeof TRANSPORTS)[number];

export interface QueryCount {
  readonly transport: Transport;
  readonly result: Result;
  readonly count: number;
}

export function resultOf(reply: Buffer | undefined): Result {
  if (!reply) return "ignored";
  const flags = reply.readUInt16BE(2);
  const rcode = flags & 0xf;
  if (flags & FLAG.TC) return "truncated";
  if (rcode === RCODE.NXDOMAIN) return "nxdomain";
  if (rcode === RCODE.REFUSED || rcode === RCODE.NOTAUTH) return "refused";
  if (!(flags & FLAG.AA)) return "error";
  return reply.readUInt16BE(6) > 0 ? "answer" : "nodata";
}

/** Queries by transport and result, in memory that the answering thread writes and another may read. */
export class Counters {
  readonly memory: SharedArrayBuffer;
  readonly #counts: Float64Array;

  constructor(memory = new SharedArrayBuffer(8 * RESULTS.length * TRANSPORTS.length)) {
    this.memory = memory;
    this.#counts = new Float64Array(memory);
  }

  add(transport: Transport, result: Result): void {
    const at = Counters.#indexOf(transport, result);
    this.#counts[at] = (this.#counts[at] ?? 0) + 1;
  }

  read(): QueryCount[] {
    return TRANSPORTS.flatMap((transport) =>
      RESULTS.map((result) => ({
        transport,
        result,
        count: this.#counts[Counters.#indexOf(transport, result)] ?? 0,
      })),
    );
  }

  static #indexOf(transport: Transport, result: Result): number {
    return (transport === "udp" ? 0 : RESULTS.length) + RESULTS.indexOf(result);
  }
}
