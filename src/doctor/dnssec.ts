import { FLAG, TYPE } from "../dns/codes.js";
import type { Message } from "../dns/message.js";
import { formatDuration } from "../input/duration.js";
import { capabilityName, entryId } from "../records/names.js";
import { type Registry, stateOf } from "../registry/registry.js";
import { ask, type Server } from "./ask.js";
import { type Finding, failure, ok, warning } from "./finding.js";

/** Where an RRSIG record's data has its expiration time (RFC 4034 §3.1). */
const EXPIRATION_AT = 8;

/** Seconds until the answer's last signature expires. Their times lie on a circle, as serials do. */
function signedFor({ answers }: Message): number | undefined {
  const now = Math.floor(Date.now() / 1000);
  const left = answers
    .filter(({ type, data }) => type === TYPE.RRSIG && data.length >= EXPIRATION_AT + 4)
    .map(({ data }) => (data.readUInt32BE(EXPIRATION_AT) - now) | 0);
  return left.length > 0 ? Math.max(...left) : undefined;
}

function roughly(seconds: number): string {
  const unit = [86_400, 3600, 60].find((size) => seconds >= 3 * size) ?? 1;
  return formatDuration(Math.round(seconds / unit) * unit);
}

function firstServedCapability({ name: registry, regions }: Registry, absent: ReadonlySet<string>) {
  const now = Date.now();
  for (const region of regions) {
    for (const capability of region.capabilities) {
      const name = capabilityName(registry, region.id, capability.name);
      if (stateOf(now, region, capability) !== "active" || absent.has(name)) continue;
      return { id: entryId(region.id, capability.name), name };
    }
  }
  return undefined;
}

/**
 * Says for how long an answer could be replayed after a revocation, going by one entry. `absent` are the names
 * that some server lacks. A server that does not answer is left out, since other checks report it.
 */
export async function checkDnssec(
  registry: Registry,
  servers: readonly Server[],
  resolver: Server | undefined,
  absent: ReadonlySet<string>,
): Promise<Finding[]> {
  const entry = firstServedCapability(registry, absent);
  if (!entry) return [];
  const answerOf = (server: Server): Promise<Message | undefined> =>
    ask({ ...server, dnssec: true }, entry.name, TYPE.TXT).then(
      (reply) => (reply.answers.length > 0 ? reply : undefined),
      () => undefined,
    );
  const [resolved, ...served] = await Promise.all([resolver && answerOf(resolver), ...servers.map(answerOf)]);
  const answers = [resolved, ...served].filter((reply) => reply !== undefined);
  if (answers.length === 0) return [];

  const lifetimes = answers.flatMap((reply) => signedFor(reply) ?? []);
  if (lifetimes.length === 0) {
    const bound = registry.lease ? `its lease of ${formatDuration(registry.lease)} ends` : "it expires";
    return [
      ok("dnssec", `${entry.id} has no DNSSEC signature, so a forged answer could replay it until ${bound}`),
    ];
  }
  const [shortest, longest] = [Math.min(...lifetimes), Math.max(...lifetimes)];
  const signature = `DNSSEC signature on ${entry.id}`;
  const findings = [
    shortest < 0
      ? failure(
          "dnssec",
          `a ${signature} expired ${roughly(-shortest)} ago`,
          "check that the signer is running, and that its clock and this machine's are right",
        )
      : ok(
          "dnssec",
          `the ${signature} lasts for another ${roughly(longest)}, so it could be replayed for that long after a revocation`,
        ),
  ];
  if (!resolver || !resolved) return findings;
  return [
    ...findings,
    resolved.flags & FLAG.AD
      ? ok(
          "dnssec",
          `${resolver.label} validates it, and may add a tolerance of its own: an hour in Unbound by default`,
        )
      : warning(
          "dnssec",
          `${resolver.label} does not validate the signature, so DNSSEC does not limit a replay there`,
          "turn validation on at the resolver, and check the DS record in the parent zone",
        ),
  ];
}
