import { CLASS, FLAG, Malformed, RCODE, rcodeName, TYPE } from "../dns/codes.js";
import { askTcp, askUdp } from "../dns/exchange.js";
import type { Message } from "../dns/message.js";
import { encodeOpt, readTxt } from "../dns/record.js";
import { causeOf } from "../error.js";
import { type Address, formatAddress } from "../input/address.js";

// `node:dns` offers no EDNS on Node 20, and takes one resolver's SERVFAIL as final. So the client sends
// its own queries.

interface Transport {
  readonly protocol: "udp" | "tcp";
  /** The UDP payload size to offer (RFC 6891). Without one, the query has no OPT record. */
  readonly ednsBytes?: number;
}

/** The ways of asking a resolver. Every resolver is asked in one way before any is asked in the next. */
const TRANSPORTS: readonly Transport[] = [
  // An ordinary entry fits in this size, which is not fragmented on any IPv6 path.
  { protocol: "udp", ednsBytes: 1232 },
  // Some resolvers and firewalls refuse or drop EDNS.
  { protocol: "udp" },
  // A larger answer has to come this way where TCP is blocked.
  { protocol: "udp", ednsBytes: 4096 },
  { protocol: "tcp" },
];

export interface TxtAnswer {
  /** The joined text of each TXT record at the name. */
  readonly texts: string[];
  /** If DNSSEC is required and no resolver validated its answer, this says what each one did. */
  readonly notValidated?: string;
}

/** The resolver replied, but did not say what the name holds. */
class ErrorReply extends Error {}

/** Sends one query. A UDP reply that is truncated, properly or in mid-record, is asked for again over TCP. */
async function exchange(
  server: Address,
  name: string,
  flags: number,
  { protocol, ednsBytes }: Transport,
  signal: AbortSignal,
): Promise<Message> {
  const additionals = ednsBytes ? [encodeOpt(ednsBytes)] : [];
  const request = { flags, question: { name, type: TYPE.TXT }, additionals };
  if (protocol === "udp") {
    try {
      const reply = await askUdp(server, request, { signal });
      if (!(reply.flags & FLAG.TC)) return reply;
    } catch (error) {
      if (!(error instanceof Malformed)) throw error;
    }
  }
  return askTcp(server, request, { signal });
}

function textsOf({ rcode: headerRcode, flags, answers, authorities, additionals }: Message): string[] {
  // RFC 6891 §6.1.3: the upper bits of the RCODE are in the OPT record's TTL field.
  const upperBits = (additionals.find(({ type }) => type === TYPE.OPT)?.ttl ?? 0) >>> 24;
  const rcode = (upperBits << 4) | headerRcode;
  if (rcode === RCODE.NXDOMAIN) return [];
  if (rcode !== RCODE.NOERROR) throw new ErrorReply(`answered ${rcodeName(rcode)}`);
  // RFC 2308 §2.2: NS records without an SOA make an empty reply a referral, and not an absence.
  const hasAuthority = (wanted: number): boolean => authorities.some(({ type }) => type === wanted);
  if (answers.length === 0 && !(flags & FLAG.AA) && hasAuthority(TYPE.NS) && !hasAuthority(TYPE.SOA)) {
    throw new ErrorReply("answered with a referral, so it does not recurse for this client");
  }
  // A CNAME may lead to another owner name. That is safe, because each entry signs its own name.
  return answers
    .filter((record) => record.type === TYPE.TXT && record.class === CLASS.IN)
    .map(({ data }) => readTxt(data));
}

/**
 * Makes the queries of one lookup, which share a deadline.
 *
 * Attempts overlap: the next one starts as soon as one fails, or after a short wait for its reply, and the
 * first usable reply wins. Each attempt has a new socket, and so a new source port.
 */
export class StubResolver {
  #servers: readonly Address[];
  readonly #deadline: number;
  readonly #attemptDelayMs: number;
  readonly #dnssec: boolean;

  constructor(servers: readonly Address[], timeoutMs: number, dnssec = false) {
    this.#dnssec = dnssec;
    this.#servers = servers;
    this.#deadline = performance.now() + timeoutMs;
    this.#attemptDelayMs = timeoutMs / Math.max(5, 3 * servers.length);
  }

  /**
   * Asks for the TXT records at a name. An error says how each resolver failed. If DNSSEC is required, an answer
   * that is not validated is given only when no resolver has a better one.
   */
  ask(name: string): Promise<TxtAnswer> {
    // In a query, the AD bit asks the resolver to say whether it validated the answer (RFC 6840 §5.7).
    const flags = FLAG.RD | (this.#dnssec ? FLAG.AD : 0);
    const servers = this.#servers;
    let attempts = TRANSPORTS.flatMap((transport) => servers.map((server) => ({ server, transport })));
    const running = new Set<AbortController>();
    const failures = new Map<Address, string>();
    let unvalidated: string[] | undefined;
    let nextAttempt: NodeJS.Timeout | undefined;

    return new Promise((resolve, reject) => {
      const stop = (): void => {
        clearTimeout(deadline);
        clearTimeout(nextAttempt);
        for (const controller of running) controller.abort();
      };
      const giveUp = (): void => {
        stop();
        const describe = (server: Address): string =>
          `the resolver ${formatAddress(server)} ${failures.get(server) ?? "did not answer in time"}`;
        const reason = servers.map(describe).join(", and ") || "no resolver is configured";
        if (unvalidated) resolve({ texts: unvalidated, notValidated: reason });
        else reject(new Error(reason));
      };
      const startNextAttempt = async (): Promise<void> => {
        clearTimeout(nextAttempt);
        const attempt = attempts.shift();
        if (!attempt) return running.size === 0 ? giveUp() : undefined;
        const { server, transport } = attempt;
        const controller = new AbortController();
        running.add(controller);
        nextAttempt = setTimeout(startNextAttempt, this.#attemptDelayMs);
        try {
          const reply = await exchange(server, name, flags, transport, controller.signal);
          const texts = textsOf(reply);
          if (this.#dnssec && !(reply.flags & FLAG.AD)) {
            unvalidated ??= texts;
            throw new ErrorReply("gave an answer that DNSSEC has not validated");
          }
          resolve({ texts });
          // The lookup's next query goes first to the resolver that works.
          this.#servers = [server, ...servers.filter((other) => other !== server)];
          stop();
        } catch (error) {
          if (controller.signal.aborted) return;
          running.delete(controller);
          if (error instanceof ErrorReply) {
            failures.set(server, error.message);
            // An error that comes without EDNS too is the resolver's last word.
            if (!transport.ednsBytes) attempts = attempts.filter((other) => other.server !== server);
          } else if (!failures.has(server)) {
            failures.set(server, `failed (${causeOf(error)})`);
          }
          void startNextAttempt();
        }
      };
      const deadline = setTimeout(giveUp, Math.max(0, this.#deadline - performance.now()));
      void startNextAttempt();
    });
  }
}
