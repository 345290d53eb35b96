import type { FileInLoad, Listing } from "./listings.js";
import type { Lifetime } from "./registry.js";
import { combine, type StatedLifetime, statedByDuplicates } from "./stated.js";

/** What several listings of one name, or one with a fault, say of its life beyond doubt. */
export interface JoinedLifetime {
  readonly lifetime: Pick<Lifetime, "active" | "exp" | "generation" | "revocation">;
  /** Whether the main file plainly revokes it. Then nothing that another file says about it is a clash. */
  readonly isRevokedByMain: boolean;
  /** Whether somebody may have meant to revoke it, though it is not plainly revoked. */
  readonly isUnclear: boolean;
}

const highestGeneration = (listings: readonly StatedLifetime[]): number =>
  listings.reduce((highest, { generation }) => Math.max(highest, generation || 0), 0);

/**
 * A region is spread over files, and one that leaves a setting out leaves it to the others. A capability
 * belongs in one file, so of its copies the author may keep any.
 */
export function joinLifetimes<T>(
  kind: "region" | "capability",
  listings: readonly Listing<T>[],
  statedOf: (listed: T) => StatedLifetime,
  now: number,
): JoinedLifetime {
  const byFile = new Map<FileInLoad, StatedLifetime[]>();
  for (const { file, listed } of listings) {
    const copies = byFile.get(file) ?? [];
    copies.push(statedOf(listed));
    byFile.set(file, copies);
  }
  const files = Array.from(byFile, ([{ role }, copies]) => ({ role, ...statedByDuplicates(copies) }));
  const revoking = files.filter(({ active }) => active === false);
  const isRevokedByMain = revoking.some(({ role }) => role === "main");
  const stated = kind === "region" ? combine(files) : statedByDuplicates(files);
  const isContradicted = files.some(({ active, isUnclear }) =>
    kind === "region" ? active === true && !isUnclear : active !== false,
  );
  const active = !isRevokedByMain && (revoking.length === 0 || isContradicted);

  // The files of a restore may arrive one by one. The new generation in one must not raise the marker of the
  // revocation that still stands in another, so a revocation has the generation that is written beside it.
  const generation = active ? stated.generation || 0 : highestGeneration(files);
  const revoked = active ? generation : highestGeneration(revoking);
  const mayHaveEnded = ({ active, exp = Infinity, isUnclear }: StatedLifetime): boolean =>
    active === false || (exp <= now && exp !== stated.exp) || isUnclear === true;
  return {
    lifetime: {
      active,
      exp: stated.exp === Infinity ? undefined : stated.exp,
      ...(generation > 0 && { generation }),
      ...(revoked !== generation && { revocation: { generation: revoked } }),
    },
    isRevokedByMain,
    isUnclear: active && [...byFile.values()].flat().some(mayHaveEnded),
  };
}
