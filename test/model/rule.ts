import { isValid, KEYS, readableEntries, regionOf } from "./file.js";

// The rule: an explicit revocation reaches every place promptly, whatever else is broken. A fault never
// withdraws an entry that nobody revoked, and never brings back one that somebody did.
//
// This is a model of what the daemon has been told, and of what follows from that. It shares no code with it.

/**
 * - `accepted`: the entries of the last valid file.
 * - `lastListed`: each entry as it was when a valid file last listed it.
 * - `ended`: for each entry that was revoked or has expired, which of the two. Only a valid file that lists the
 *   entry as active takes it out of this map.
 * - `remembers`: false from a restart that followed a failing disk, until the next valid file.
 * - `forgotten`: the ids in `ended` that such a restart may have lost.
 */
export const NOTHING_KNOWN = {
  accepted: new Map(),
  lastListed: new Map(),
  ended: new Map(),
  remembers: true,
  forgotten: new Set(),
};

const hasEnded = ({ active, exp }, now) => !active || exp <= now;

/** What is known once the daemon has had this file before it at this time. */
export function afterReading(known, file, now) {
  const ended = new Map(known.ended);
  const forgotten = new Set(known.forgotten);
  const entries = readableEntries(file);
  for (const [id, entry] of [...known.accepted, ...entries]) {
    if (!entry.active) ended.set(id, "revoked");
    else if (entry.exp <= now && !ended.has(id)) {
      ended.set(id, "expired");
      if (!known.remembers) forgotten.add(id);
    }
  }
  for (const [id, entry] of entries) if (hasEnded(entry, now)) forgotten.delete(id);
  if (!isValid(file)) return { ...known, ended, forgotten };

  for (const [id, entry] of entries) {
    if (hasEnded(entry, now)) continue;
    ended.delete(id);
    forgotten.delete(id);
  }
  const lastListed = new Map([...known.lastListed, ...entries]);
  return { accepted: new Map(entries), lastListed, ended, remembers: true, forgotten };
}

/** A failing disk costs persistence, so the next daemon need know no more than the file tells it. */
export function afterLosingState(known) {
  return { ...known, remembers: false, forgotten: new Set(known.ended.keys()) };
}

/** Once the clock is set back, it is right both to keep an expired entry out and to publish it. */
export function afterClockWentBack(known) {
  const expired = [...known.ended].filter(([, why]) => why === "expired").map(([id]) => id);
  return { ...known, forgotten: new Set([...known.forgotten, ...expired]) };
}

/** Whether the entry must be absent from every place that the daemon can reach. */
export function mustBeGone({ ended, forgotten }, id) {
  return [id, regionOf(id)].some((each) => ended.has(each) && !forgotten.has(each));
}

/** Whether the last valid file has the entry, and nothing has ended it or its region since. */
export function isWanted({ accepted, ended }, id) {
  return accepted.has(id) && !ended.has(id) && !ended.has(regionOf(id));
}

/** Whether these claims have the key that the last valid file gives the entry. A region has none. */
export function hasCurrentKey({ lastListed }, id, claims) {
  return claims.publickey === undefined || claims.publickey === KEYS[lastListed.get(id).key];
}

/** Whether a place may go from holding one version of an entry to another. Either may be undefined. */
export function mayChange(known, { id, from, to, time }) {
  if (to) {
    const isRenewal = from !== undefined && from.publickey === to.publickey;
    return isRenewal || (isWanted(known, id) && hasCurrentKey(known, id, to));
  }
  if (from.exp <= time || !hasCurrentKey(known, id, from)) return true;
  // No edit deletes a region. If one is missing, the file was cut short, and the removal guard must keep it.
  if (known.accepted.has(regionOf(id))) return !isWanted(known, id);
  return [id, regionOf(id)].some((each) => known.ended.has(each) || known.lastListed.get(each).exp <= time);
}
