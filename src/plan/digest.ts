import { createHash } from "node:crypto";
import type { Registry } from "../registry/registry.js";
import { desiredEntries } from "./desired.js";

/**
 * A hash of what the file, with its key files, asks the targets to hold. It does not depend on the clock,
 * on what is live, or on spelling and order, so it is the same on the day of the review and of the merge.
 */
export function digest(registry: Registry): string {
  const { name, publicKey, previousKeys, ttl, lease, apex, maxRemovals, targets } = registry;
  const lines = [
    [name, publicKey?.pem, previousKeys.map(({ pem }) => pem).sort(), ttl, lease, apex, maxRemovals],
    // Lines of their own, so that a file without these settings keeps the digest that it always had.
    ...(registry.finalRevocations ? [["final_revocations"]] : []),
    ...(registry.signingKey ? [["signing_key", registry.signingKey]] : []),
    ...[...desiredEntries(registry)]
      .filter(({ lifetime }) => lifetime.generation)
      .map(({ id, lifetime }) => ["generation", id, lifetime.generation]),
    ...targets,
    ...Array.from(
      desiredEntries(registry),
      ({ id, region, capability, lifetime: { active, exp, created, updated } }) =>
        active && region.active
          ? [id, capability?.keys.map(({ pem }) => pem) ?? region.alias, exp, created, updated]
          : [id],
    ),
  ].map((line) => JSON.stringify(line));
  const hash = createHash("sha256");
  for (const line of lines.sort()) hash.update(`${line}\n`);
  return hash.digest("hex").slice(0, 32);
}
