import { printable } from "../error.js";
import { formatAddress } from "../input/address.js";
import type { RegistrySettings, Target } from "../registry/registry.js";

// We never empty a place that the file stops naming, because the edit may be a mistake or a move. But its
// records stay valid and get no revocations, so the operator must hear of it.

function placeOf(target: Target): string {
  if (target.provider === "rfc2136") return `the zone ${target.zone} at ${formatAddress(target.server)}`;
  const zone = [target.zone, target.zoneId && `with the id ${printable(target.zoneId)}`]
    .filter(Boolean)
    .join(" ");
  return `the ${target.provider} zone ${zone}`;
}

/** A target may name its zone by name, by id or by both. An id settles it if both sides have one. */
function isSamePlace(a: Target, b: Target): boolean {
  if (a.provider === "rfc2136" || b.provider === "rfc2136") return placeOf(a) === placeOf(b);
  if (a.provider !== b.provider) return false;
  return a.zoneId && b.zoneId ? a.zoneId === b.zoneId : a.zone !== undefined && a.zone === b.zone;
}

/** A warning for each zone that `before` publishes to and `after` does not. */
export function abandonedTargets(before: RegistrySettings, after: RegistrySettings): string[] {
  return before.targets
    .filter((old) => !after.targets.some((target) => isSamePlace(old, target)))
    .map((old) => {
      const hasMoved = after.targets.some(({ name }) => name === old.name);
      return (
        `${old.name} ${hasMoved ? "now names another zone" : "is no longer a target"}. ` +
        `Its records stay in ${placeOf(old)}, and no revocation reaches them. ` +
        `To empty it, delete the TXT records at and below ${before.name} there, or run "region-registry apply --force" ` +
        "on a copy of the file that has only the old target and no regions"
      );
    });
}

/** A warning for each secondary that `before` lists and `after` does not. */
export function abandonedSecondaries(before: RegistrySettings, after: RegistrySettings): string[] {
  const listed = new Set(after.secondaries.map(({ address }) => formatAddress(address)));
  return before.secondaries
    .map(({ address }) => formatAddress(address))
    .filter((address) => !listed.has(address))
    .map(
      (address) =>
        `${address} is no longer a secondary. It keeps its records until its copy of the zone expires, and no revocation reaches them. ` +
        `To empty it, delete the zone ${before.name} from that server, and take the server out of the delegation`,
    );
}
