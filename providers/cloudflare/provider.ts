import { z } from "zod";
import { quoted } from "../../src/error.js";
import { parseAddress } from "../../src/input/address.js";
import type { Log } from "../../src/log.js";
import type { Change, Limits, Listing, Provider } from "../../src/provider.js";
import { withDeadline } from "../deadline.js";
import { plainName, type ZoneChoice } from "../listing.js";
import { addressesOf, NameServer } from "../name-server.js";
import { Propagation } from "../propagation.js";
import { RecentWrites } from "../recent-writes.js";
import { Refusals } from "../refusals.js";
import type { Timing } from "../requester.js";
import { type Access, Api } from "./api.js";
import { CLOUDFLARE_LIMITS, type CloudflarePlan } from "./limits.js";
import { listSubtree } from "./list.js";
import { type Operations, operationsOf, WrittenIds } from "./operations.js";
import { findZone, type Zone } from "./zone.js";

export interface CloudflareTiming extends Timing {
  /** The pause between two questions to a name server that does not yet serve a change. */
  readonly poll: number;
}

const TIMING: CloudflareTiming = {
  deadline: 30_000,
  backoff: 500,
  // Going over the limit blocks a user for five minutes.
  maxThrottleWait: 360_000,
  // This uses at most 1,000 of the user's 1,200 requests in five minutes.
  requests: { burst: 100, perSecond: 3 },
  poll: 1000,
};

/** How long a read waits for news of a zone that it knows already. */
const REFRESH_DEADLINE_MS = 2000;
/** A wait compares this many entries with the name servers, besides those that are revoked or were just written. */
const COMPARED_ENTRIES = 1000;

const Records = z.array(z.object({ id: z.string(), name: z.string(), content: z.string().nullish() }));
const Written = z.object({ result: z.object({ posts: Records.nullish() }) });
const Usage = z.object({
  result: z.object({ record_quota: z.number().nullable(), record_usage: z.number() }),
});

export class Cloudflare implements Provider {
  readonly limits: Limits;
  readonly #choice: ZoneChoice;
  readonly #registry: string;
  readonly #poll: number;
  readonly #api: Api;
  readonly #refusals = new Refusals();
  readonly #writtenIds = new WrittenIds();
  readonly #writes = new RecentWrites();
  readonly #log: Log | undefined;
  #zone: Zone | undefined;

  constructor(
    choice: ZoneChoice & { readonly plan: CloudflarePlan },
    registry: string,
    access: Access,
    timing: Partial<CloudflareTiming> = {},
    log?: Log,
  ) {
    this.limits = CLOUDFLARE_LIMITS[choice.plan];
    this.#log = log;
    this.#choice = choice;
    this.#registry = registry;
    this.#poll = timing.poll ?? TIMING.poll;
    this.#api = new Api(access, { ...TIMING, ...timing }, log);
  }

  async read(signal: AbortSignal): Promise<Listing> {
    this.#refusals.noteRead();
    this.#writtenIds.clear();
    await this.#refreshZone(signal);
    return listSubtree(this.#api, await this.#findZone(signal), this.#registry, signal);
  }

  async apply(batch: readonly Change[], signal: AbortSignal, interrupt?: AbortSignal): Promise<void> {
    const operations = operationsOf(batch, this.#writtenIds);
    const { result } = await this.#refusals.attemptWrite(batch, () =>
      this.#writes.track(batch, () => this.#write(operations, signal, interrupt)),
    );
    for (const record of [...operations.patches, ...(result.posts ?? [])]) this.#writtenIds.add(record);
    // Cloudflare takes a name outside the zone as relative to it. A token that may not see the zone's
    // name leaves this as the only way to learn that zone_id is another zone's.
    const sent = new Set(batch.map(({ name }) => name));
    const misplaced = result.posts?.filter(({ name }) => !sent.has(plainName(name))) ?? [];
    if (misplaced[0]) {
      await this.#write({ deletes: misplaced.map(({ id }) => ({ id })), patches: [], posts: [] }, signal);
      throw new Error(
        `zone_id is not that of a zone that can hold ${this.#registry}: it made ${quoted(misplaced[0].name)}`,
      );
    }
  }

  retryNow(): void {
    this.#api.requester.retryNow();
  }

  async room(signal: AbortSignal): Promise<number | undefined> {
    const { id } = await this.#findZone(signal);
    const usage = await this.#api.readOptional(
      (client, options) => client.dns.usage.zone.get({ zone_id: id }, options),
      Usage,
      signal,
    );
    if (!usage || usage.result.record_quota === null) return undefined;
    return Math.max(0, usage.result.record_quota - usage.result.record_usage);
  }

  async settled(signal: AbortSignal, revokedNames: Iterable<string> = []): Promise<string | undefined> {
    const names = (await this.#findZone(signal)).name_servers ?? [];
    if (names.length === 0 && !this.#api.isEmulator) {
      throw new Error("Cloudflare does not say which name servers to wait for; give the token Zone Read");
    }
    // What an emulator holds is served on this machine or nowhere.
    const servers = this.#api.isEmulator
      ? names
          .filter((name) => /^127\.0\.0\.1:\d+$/.test(name))
          .map((name) => new NameServer(name, [parseAddress(name)]))
      : await Promise.all(names.map(async (name) => new NameServer(name, await addressesOf(name))));
    if (servers.length === 0)
      return "CLOUDFLARE_BASE_URL is an emulator, with no name server on this machine";
    const read = (): Promise<Listing> => this.read(signal);
    const propagation = new Propagation(await read(), {
      read,
      writes: this.#writes,
      revokedNames,
      poll: this.#poll,
      signal,
      log: this.#log,
    });
    await propagation.waitForEach(servers, async (server) => {
      await propagation.waitForChanges(server);
      await propagation.waitForEntries(server, COMPARED_ENTRIES);
    });
    return undefined;
  }

  async #write(
    operations: Operations,
    signal: AbortSignal,
    interrupt?: AbortSignal,
  ): Promise<z.infer<typeof Written>> {
    const lists = Object.entries(operations).filter(([, list]) => list.length > 0);
    if (lists.length === 0) return { result: {} };
    const request = { zone_id: (await this.#findZone(signal)).id, ...Object.fromEntries(lists) };
    return this.#api.write(
      (client, options) => client.dns.records.batch(request, options),
      Written,
      signal,
      interrupt,
    );
  }

  async #findZone(signal: AbortSignal): Promise<Zone> {
    this.#zone ??= await findZone(this.#api, this.#choice, this.#registry, undefined, signal);
    return this.#zone;
  }

  /**
   * A zone's status changes when its domain moves, and its id when it is made again. A failure to find that out
   * must not stop a revocation. A token that may not see the zone does not ask again, as denials lead to a lock-out.
   */
  async #refreshZone(signal: AbortSignal): Promise<void> {
    const known = this.#zone;
    if (!known?.isVisible) return;
    const find = (deadline: AbortSignal): Promise<Zone> =>
      findZone(this.#api, this.#choice, this.#registry, known.id, deadline);
    const found = await withDeadline(find, "Cloudflare", REFRESH_DEADLINE_MS, signal).catch(() => known);
    if (found.isVisible) this.#zone = found;
  }
}
