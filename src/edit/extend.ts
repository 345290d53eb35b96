import { throwInvalidValue } from "../error.js";
import { formatTime } from "../input/time.js";
import type { Edit } from "./edit.js";
import { hasRevocation, lifetimeOf } from "./entry.js";
import { type Expiry, expiryField } from "./expiry.js";
import { generationField } from "./generation.js";

/** Gives active and expired entries a new expiry. It passes over the revoked ones, with a warning for each. */
export function extending(ids: readonly string[], exp: Expiry): Edit {
  if (exp === undefined) throwInvalidValue('exp is missing; give a duration from now, a time or "never"');
  return {
    ids,
    apply(registry) {
      const fields = expiryField(exp, registry.now);
      const until = typeof fields.exp === "string" ? Date.parse(fields.exp) : Infinity;
      const warnings: string[] = [];
      for (const entry of new Set(ids.map((id) => registry.get(id)))) {
        const revoked = [entry, registry.find(entry.region)].find(hasRevocation);
        if (revoked) {
          warnings.push(
            `${entry.id} was passed over, because ${revoked === entry ? "it" : "its region"} is revoked`,
          );
          continue;
        }
        const old = lifetimeOf(entry).exp;
        if (until < (old ?? Infinity)) {
          const before = old === undefined ? "it had no expiry" : `its expiry was ${formatTime(old)}`;
          warnings.push(`${entry.id} now expires sooner: ${before}`);
        }
        registry.set(entry, { ...fields, ...generationField(entry, registry.finalRevocations) });
      }
      return warnings;
    },
  };
}
