import {
  ChangeResourceRecordSetsCommand,
  GetChangeCommand,
  GetHostedZoneLimitCommand,
  type Change as SetChange,
} from "@aws-sdk/client-route-53";
import type { Log } from "../../src/log.js";
import type { Change, Listing, Provider, TxtRecord } from "../../src/provider.js";
import { formatTxt } from "../../src/records/txt.js";
import type { AwsAccess } from "../aws/connection.js";
import { Unanswered } from "../errors.js";
import type { ZoneChoice } from "../listing.js";
import { pause } from "../pause.js";
import { type Rate, RateLimiter } from "../rate-limiter.js";
import { Refusals } from "../refusals.js";
import type { Timing } from "../requester.js";
import { Api, incomplete, NoSuchZone } from "./api.js";
import { ROUTE53_LIMITS } from "./limits.js";
import { listSubtree, OCTAL_ESCAPES, type Zone } from "./list.js";
import { findZone } from "./zone.js";

export interface Route53Timing extends Timing {
  readonly changes: Rate;
  /** The pause between two questions about a change that is still pending. */
  readonly poll: number;
  /** How long a change usually takes to reach every name server. */
  readonly propagation: number;
}

const TIMING: Route53Timing = {
  deadline: 30_000,
  backoff: 500,
  maxThrottleWait: 120_000,
  // AWS allows a whole account 10 requests a second, after a burst of 50.
  requests: { burst: 40, perSecond: 5 },
  // AWS is reported to allow 100 changes a second, after a burst of 1,500.
  changes: { burst: 1200, perSecond: 100 },
  poll: 2000,
  propagation: 60_000,
};

/** `settled` asks about this many of the latest changes. A daemon never calls it, so the list needs a bound. */
const CHANGES_AWAITED = 20;

export class Route53 implements Provider {
  readonly limits = ROUTE53_LIMITS;
  readonly #choice: ZoneChoice;
  readonly #registry: string;
  readonly #timing: Route53Timing;
  readonly #api: Api;
  readonly #changeLimiter: RateLimiter;
  readonly #refusals = new Refusals();
  /** The TTL of each set that was written since the last read. A record that was kept still shows its old one. */
  readonly #writtenTtls = new Map<string, number>();
  #zone: Zone | undefined;
  #pendingChangeIds: string[] = [];
  /** When a write that was never answered, and so has no change id, can be assumed to have propagated. */
  #unansweredUntil = 0;

  constructor(
    choice: ZoneChoice,
    registry: string,
    access: AwsAccess,
    timing: Partial<Route53Timing> = {},
    log?: Log,
  ) {
    this.#choice = choice;
    this.#registry = registry;
    this.#timing = { ...TIMING, ...timing };
    this.#api = new Api(access, this.#timing, log);
    this.#changeLimiter = new RateLimiter(this.#timing.changes);
  }

  async read(signal: AbortSignal): Promise<Listing> {
    this.#refusals.noteRead();
    this.#writtenTtls.clear();
    try {
      return await listSubtree(this.#api, await this.#findZone(signal), this.#registry, signal);
    } catch (error) {
      // A deleted zone may be made again under another id. Any other is kept, as its name may have a twin by now.
      if (error instanceof NoSuchZone) this.#zone = undefined;
      throw error;
    }
  }

  async apply(batch: readonly Change[], signal: AbortSignal, interrupt?: AbortSignal): Promise<void> {
    const changes = batch.flatMap((change) => replaceSet(change, this.#writtenTtls.get(change.name)));
    if (changes.length === 0) return;
    const { id } = await this.#findZone(signal);
    await this.#refusals.attemptWrite(batch, () => this.#write(id, changes, signal, interrupt));
    for (const { name, ttl } of batch) this.#writtenTtls.set(name, ttl);
  }

  retryNow(): void {
    this.#changeLimiter.refill();
    this.#api.requester.retryNow();
  }

  async room(signal: AbortSignal): Promise<number | undefined> {
    const { id } = await this.#findZone(signal);
    const command = new GetHostedZoneLimitCommand({ HostedZoneId: id, Type: "MAX_RRSETS_BY_ZONE" });
    const quota = await this.#api.readOptional((client, options) => client.send(command, options), signal);
    if (quota?.Limit?.Value === undefined || quota.Count === undefined) return undefined;
    return Math.max(0, quota.Limit.Value - quota.Count);
  }

  /** The SDK's waiter would hide a missing permission until its time ran out. */
  async settled(signal: AbortSignal): Promise<string | undefined> {
    if (this.#pendingChangeIds.length === 0 && this.#unansweredUntil === 0) {
      return "Route 53 tells only the run that made a change whether it is live, and this run made none; an earlier change is usually live within 60 s";
    }
    for (const Id of this.#pendingChangeIds) {
      const ask = () =>
        this.#api.read((client, options) => client.send(new GetChangeCommand({ Id }), options), signal);
      while ((await ask()).ChangeInfo?.Status !== "INSYNC") await pause(this.#timing.poll, signal);
    }
    await pause(this.#unansweredUntil - performance.now(), signal);
    return undefined;
  }

  async #write(
    HostedZoneId: string,
    Changes: SetChange[],
    signal: AbortSignal,
    interrupt?: AbortSignal,
  ): Promise<void> {
    const request = { HostedZoneId, ChangeBatch: { Changes } };
    await this.#api.requester.wait(this.#changeLimiter.take(Changes.length), signal, interrupt);
    try {
      const id = await this.#api.write(
        async (client, options) => {
          const { ChangeInfo } = await client.send(new ChangeResourceRecordSetsCommand(request), options);
          if (!ChangeInfo?.Id) throw incomplete();
          return ChangeInfo.Id;
        },
        signal,
        interrupt,
      );
      this.#pendingChangeIds = [...this.#pendingChangeIds, id].slice(-CHANGES_AWAITED);
    } catch (error) {
      if (error instanceof Unanswered) this.#unansweredUntil = performance.now() + this.#timing.propagation;
      throw error;
    }
  }

  async #findZone(signal: AbortSignal): Promise<Zone> {
    this.#zone ??= await findZone(this.#api, this.#choice, this.#registry, signal);
    return this.#zone;
  }
}

/** DELETE fails unless the set is exactly as read, so the pair is a compare-and-swap. UPSERT is not. */
function replaceSet({ name, before, after, ttl }: Change, liveTtl = before[0]?.ttl): SetChange[] {
  const step = (Action: "DELETE" | "CREATE", records: readonly TxtRecord[], TTL?: number): SetChange[] => {
    const ResourceRecords = records.map(({ text, stored }) => ({
      Value: stored ?? formatTxt(text, OCTAL_ESCAPES),
    }));
    if (ResourceRecords.length === 0) return [];
    return [{ Action, ResourceRecordSet: { Name: `${name}.`, Type: "TXT", TTL, ResourceRecords } }];
  };
  return [...step("DELETE", before, liveTtl), ...step("CREATE", after, ttl)];
}
