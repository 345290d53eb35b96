import { explain } from "../client/explain.js";
import type { RegistrySettings } from "../client/types.js";
import { listedState } from "../edit/list.js";
import { claimsFor, type Desired, findEntry } from "../plan/desired.js";
import { isObject } from "../records/claims.js";
import { decodeJws } from "../records/jws.js";
import { entryId } from "../records/names.js";
import type { Registry } from "../registry/registry.js";
import type { Host } from "./host.js";

export interface TokenQuestion {
  readonly token: string;
  readonly against: "dns" | "file";
  readonly audience?: string | undefined;
}

/** A verifier takes a name only in the letter case in which it was signed. */
function findExactly(registry: Registry, id: string): Desired | undefined {
  const desired = findEntry(registry, id.toLowerCase());
  return desired?.id === id ? desired : undefined;
}

/** One entry as an unsigned list of a registry document. An inactive one is kept, so that the refusal says so. */
function itemsFor(registry: Registry, id: string, now: number): object[] {
  const desired = findExactly(registry, id);
  if (!desired) return [];
  return [{ ...claimsFor(desired, registry, now), active: desired.lifetime.active && desired.region.active }];
}

/** Verifies as a service that trusts this registry would, with no cache. */
export async function debugToken(host: Host, registry: Registry, question: TokenQuestion) {
  const token = question.token.trim().replace(/^(?:authorization:\s*)?bearer\s+/i, "");
  const payload = decodeJws(token)?.payload;
  const { id, capability } = isObject(payload?.regionmeta) ? payload.regionmeta : {};
  const caller = entryId(String(id), String(capability));
  const now = Date.now();

  const url = `dns://${registry.name}`;
  const data = {
    regions: itemsFor(registry, String(id), now),
    capabilities: itemsFor(registry, caller, now),
  };
  const source: RegistrySettings =
    question.against === "file"
      ? { url, data, allow_unsigned: true }
      : {
          url,
          cache: 0,
          resolvers: host.resolvers,
          publickey: host.verifyingKeys(registry).map(({ pem }) => pem),
        };
  const { result, steps } = await explain(
    { acceptable_registries: [source], audience: question.audience },
    token,
  );

  const desired = findExactly(registry, caller);
  const isWellFormed = steps[0]?.outcome === "passed";
  return {
    accepted: result.ok,
    code: result.ok ? undefined : result.code,
    steps,
    payload: isWellFormed ? JSON.stringify(payload, null, 2) : undefined,
    caller: isWellFormed
      ? { id: caller, state: desired && listedState(now, desired.region, desired.lifetime) }
      : undefined,
  };
}
