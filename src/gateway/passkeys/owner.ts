import type { CallerKey } from "../../client/entry-verifier.js";
import { asRegionError, refusalOf } from "../../client/refusal.js";
import { type Caller, findCallerKey } from "../../client/verify.js";
import { RegionError } from "../../error.js";
import { entryId } from "../../records/names.js";
import type { GatewayConfig } from "../config.js";
import type { RequestContext } from "../context.js";
import type { Assertion } from "./assertion.js";

const isOutage = ({ code }: RegionError): boolean => refusalOf(code).status >= 500;

/**
 * Finds the entry that lists the key of a passkey.
 *
 * A passkey names an entry but no registry, so each accepted registry is tried. Those whose entry could
 * open the page come first, then those whose entry is allowed elsewhere on the host, and the order of
 * the file decides between equals. One registry's outage does not shut out the people of another.
 */
export async function findOwner(
  { verifier, rules }: GatewayConfig,
  { host, clientAddress }: RequestContext,
  { name, path, findSigner }: Assertion,
): Promise<{ caller: Caller; key: CallerKey }> {
  const callers = [...verifier.registries.keys()].map((registry): Caller => ({ ...name, registry }));
  const allowedOnPage = callers.filter((caller) =>
    rules.allowsTarget({ host, path, methods: ["GET"] }, caller),
  );
  const allowedOnHost = callers.filter((caller) => rules.allowsHost(host, caller));
  const failures: RegionError[] = [];

  for (const caller of new Set([...allowedOnPage, ...allowedOnHost, ...callers])) {
    const isAllowed = allowedOnHost.includes(caller);
    // The remaining registries could only lead to "not allowed", which an outage may make untrue.
    if (!isAllowed && allowedOnHost.length > 0 && failures.some(isOutage)) break;
    try {
      const key = await findCallerKey(verifier, caller, findSigner, clientAddress);
      if (key) return { caller, key };
      const id = entryId(name.region, name.capability);
      throw new RegionError("token_signature", `the passkey is not a key that the registry lists for ${id}`);
    } catch (error) {
      if (isAllowed || allowedOnHost.length === 0) failures.push(asRegionError(error));
    }
  }
  throw failures.find(isOutage) ?? failures.find(({ code }) => code !== "entry_not_found") ?? failures[0];
}
