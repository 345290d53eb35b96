import { createHmac, timingSafeEqual } from "node:crypto";
import { CLASS, Malformed, TYPE } from "./codes.js";
import { type Message, words } from "./message.js";
import { encodeName, readName } from "./name.js";
import { encodeRecord } from "./record.js";
import type { TsigKey } from "./tsig-key.js";

// Transaction signatures, RFC 8945.

const FUDGE_SECONDS = 300;
/** §5.3.1: at least every hundredth message of a stream is signed. */
const MAX_UNSIGNED = 99;
const NOTHING = Buffer.alloc(0);

const ERRORS = { BADSIG: 16, BADKEY: 17, BADTIME: 18, BADTRUNC: 22 } as const;
export type TsigError = keyof typeof ERRORS;

export const TSIG_CAUSES: Readonly<Record<TsigError, string>> = {
  BADSIG: "the two sides have different secrets for this key",
  BADKEY: "the key's name or algorithm is not known",
  BADTIME: "the two clocks are more than five minutes apart",
  BADTRUNC: "truncated signatures are not accepted",
};

/** A reply that is not authentic, or that says the request was not. `code` is absent if it has no signature. */
export class TsigFailure extends Error {
  readonly code: TsigError | undefined;

  constructor(code?: TsigError) {
    super(code ? `TSIG failed with ${code}: ${TSIG_CAUSES[code]}` : "the reply is not signed");
    this.code = code;
  }
}

export interface Tsig {
  readonly name: string;
  readonly algorithm: string;
  readonly time: number;
  readonly fudge: number;
  readonly mac: Buffer;
  readonly originalId: number;
  readonly error: number;
  readonly other: Buffer;
}

function time48(seconds: number): Buffer {
  const bytes = Buffer.alloc(6);
  bytes.writeUIntBE(seconds, 0, 6);
  return bytes;
}

const sized = (bytes: Buffer): Buffer => Buffer.concat([words(bytes.length), bytes]);

/** A message's TSIG record, if it has one. It must be the very last record (§5.2). */
export function readTsig({ bytes, answers, authorities, additionals }: Message): Tsig | undefined {
  const record = [...answers, ...authorities, ...additionals].find(({ type }) => type === TYPE.TSIG);
  if (!record) return undefined;
  const { name: algorithm, end: at } = readName(bytes, record.dataStart);
  const macEnd = at + 10 > bytes.length ? Infinity : at + 10 + bytes.readUInt16BE(at + 8);
  const whole = macEnd + 6 <= bytes.length && macEnd + 6 + bytes.readUInt16BE(macEnd + 4) === bytes.length;
  if (!whole || record !== additionals.at(-1) || record.class !== CLASS.ANY || record.ttl !== 0) {
    throw new Malformed("the TSIG record is damaged or out of place");
  }
  return {
    name: record.name,
    algorithm,
    time: bytes.readUIntBE(at, 6),
    fudge: bytes.readUInt16BE(at + 6),
    mac: bytes.subarray(at + 10, macEnd),
    originalId: bytes.readUInt16BE(macEnd),
    error: bytes.readUInt16BE(macEnd + 2),
    other: bytes.subarray(macEnd + 6),
  };
}

function append(
  message: Buffer,
  { name, algorithm, time, fudge, mac, originalId, error, other }: Tsig,
): Buffer {
  const fields = [
    encodeName(algorithm),
    time48(time),
    words(fudge),
    sized(mac),
    words(originalId, error),
    sized(other),
  ];
  const record = encodeRecord({
    name,
    type: TYPE.TSIG,
    class: CLASS.ANY,
    ttl: 0,
    data: Buffer.concat(fields),
  });
  const signed = Buffer.concat([message, record]);
  signed.writeUInt16BE(message.readUInt16BE(10) + 1, 10);
  return signed;
}

/** The message as it was before it was signed (§4.3.2). */
function strip({ bytes, additionals }: Message, { originalId }: Tsig): Buffer {
  const original = Buffer.from(bytes.subarray(0, additionals.at(-1)?.start));
  original.writeUInt16BE(originalId, 0);
  original.writeUInt16BE(additionals.length - 1, 10);
  return original;
}

/** The reply to a request whose key or MAC is wrong, which must not be signed (§5.3.2). */
export function appendUnsignedError(reply: Buffer, request: Tsig, error: "BADKEY" | "BADSIG"): Buffer {
  return append(reply, { ...request, mac: NOTHING, error: ERRORS[error], other: NOTHING });
}

/**
 * One signed exchange, from either side: a request, then one reply or a stream of them. Each MAC covers
 * the one before, so messages go through a session in the order in which they travel.
 */
export class TsigSession {
  readonly key: TsigKey;
  readonly #clock: () => number;
  #signed = 0;
  #lastMac: Buffer = NOTHING;
  #unsigned: Buffer[] = [];

  constructor(key: TsigKey, clock: () => number = Date.now) {
    this.key = key;
    this.#clock = clock;
  }

  /** How many bytes signing adds. */
  get overhead(): number {
    const { name, algorithm } = this.key;
    return name.length + algorithm.length + 30 + Number(algorithm.slice(-3)) / 8;
  }

  /** Whether every message so far is covered by a MAC. A stream must end so. */
  get complete(): boolean {
    return this.#unsigned.length === 0;
  }

  sign(message: Buffer): Buffer {
    return this.#seal(message, { time: this.#now(), fudge: FUDGE_SECONDS, error: 0, other: NOTHING });
  }

  /** Signs the refusal of a request with a good MAC. BADTIME keeps the client's time and tells ours (§5.2.3). */
  signError(reply: Buffer, { time, fudge }: Tsig, error: "BADTIME" | "BADTRUNC"): Buffer {
    const other = error === "BADTIME" ? time48(this.#now()) : NOTHING;
    return this.#seal(reply, { time, fudge, error: ERRORS[error], other });
  }

  /** What is wrong with a message's signature, if anything, in the order of §5.2. */
  check(message: Message, tsig: Tsig): TsigError | undefined {
    if (tsig.name !== this.key.name || tsig.algorithm !== this.key.algorithm) return "BADKEY";
    const expected = this.#mac(strip(message, tsig), tsig);
    const { mac } = tsig;
    if (mac.length === 0) return "BADSIG";
    if (mac.length > expected.length || mac.length < expected.length / 2) {
      throw new Malformed("the TSIG MAC has a wrong size");
    }
    if (!timingSafeEqual(mac, expected.subarray(0, mac.length))) return "BADSIG";
    this.#advance(mac);
    if (Math.abs(this.#now() - tsig.time) > Math.min(tsig.fudge, FUDGE_SECONDS)) return "BADTIME";
    return mac.length < expected.length ? "BADTRUNC" : undefined;
  }

  /** Throws unless a reply is authentic, or is one that a later signature of its stream may cover. */
  verifyReply(reply: Message): void {
    const tsig = readTsig(reply);
    if (!tsig) {
      if (this.#signed < 2 || this.#unsigned.length === MAX_UNSIGNED) {
        throw new TsigFailure();
      }
      this.#unsigned.push(reply.bytes);
      return;
    }
    const reported = (Object.keys(ERRORS) as TsigError[]).find((name) => ERRORS[name] === tsig.error);
    const error = reported ?? this.check(reply, tsig);
    if (error) throw new TsigFailure(error);
  }

  #now(): number {
    return Math.floor(this.#clock() / 1000);
  }

  #seal(message: Buffer, fields: Pick<Tsig, "time" | "fudge" | "error" | "other">): Buffer {
    const { name, algorithm } = this.key;
    const mac = this.#mac(message, fields);
    this.#advance(mac);
    return append(message, { ...fields, name, algorithm, mac, originalId: message.readUInt16BE(0) });
  }

  #advance(mac: Buffer): void {
    this.#lastMac = mac;
    this.#unsigned = [];
    this.#signed++;
  }

  /** §4.3. After the request and the first reply, only the timers of the TSIG variables count (§5.3.1). */
  #mac(
    message: Buffer,
    { time, fudge, error, other }: Pick<Tsig, "time" | "fudge" | "error" | "other">,
  ): Buffer {
    const { name, algorithm, secret } = this.key;
    const timers = [time48(time), words(fudge)];
    const variables =
      this.#signed < 2
        ? [
            encodeName(name),
            words(CLASS.ANY, 0, 0),
            encodeName(algorithm),
            ...timers,
            words(error),
            sized(other),
          ]
        : timers;
    const hmac = createHmac(algorithm.replace("hmac-", ""), Buffer.from(secret, "base64"));
    if (this.#signed > 0) hmac.update(sized(this.#lastMac));
    for (const part of [...this.#unsigned, message, ...variables]) hmac.update(part);
    return hmac.digest();
  }
}
