import type { Reason, Step } from "./step.js";

/**
 * How much of a plan may be applied.
 *
 * - "all": everything.
 * - "withdrawals": for a valid file that is not the one that was reviewed.
 * - "revocations-only": for a file with faults. What it does not list is left alone.
 * - "withdraw-and-renew": for a daemon's last valid registry while the file has faults. Another writer
 *   may have a newer file, so no entry is added, edited or removed.
 * - "catch-up": the same, at a target that never got all of that registry. The keys that it replaced or
 *   removed must still go.
 */
export type Scope = "all" | "withdrawals" | "revocations-only" | "withdraw-and-renew" | "catch-up";

const REVOCATIONS: readonly Reason[] = ["revoked", "expired", "marker"];
const REVOCATIONS_AND_RENEWALS: readonly Reason[] = [...REVOCATIONS, "renewal", "key rotation"];

export function isInScope({ action, reason }: Step, scope: Scope): boolean {
  switch (scope) {
    case "all":
      return true;
    case "withdrawals":
      return action === "withdraw" || reason === "marker";
    case "revocations-only":
      return REVOCATIONS.includes(reason);
    case "withdraw-and-renew":
      return REVOCATIONS_AND_RENEWALS.includes(reason);
    case "catch-up":
      return REVOCATIONS_AND_RENEWALS.includes(reason) || reason === "edited" || reason === "removed";
  }
}
