import { printable, quoted } from "../error.js";
import type { Steps } from "../input/steps.js";
import type { PublicKey } from "../records/keys.js";
import { capabilityName, entryId, MAX_NAME_LENGTH } from "../records/names.js";
import type { Context } from "./context.js";
import { joinLifetimes } from "./join-lifetimes.js";
import { capabilityListings, isValidName, type Listing, type Listings, reportCaseTwin } from "./listings.js";
import type { ListedCapability, ListedRegion } from "./read-regions.js";
import { type Capability, type Lifetime, stateOf } from "./registry.js";

/**
 * Reads a capability's key files, and reports what is wrong with its keys. Nothing about its keys may stand
 * in the way of a revocation or an expiry, so an entry that is not published only gets the keys that can be read.
 */
function withKeys(
  context: Context,
  { file, offset, listed }: Listing<ListedCapability>,
  region: Lifetime,
  { active, exp }: Pick<Lifetime, "active" | "exp"> = listed.capability,
): Capability {
  const { capability, keysOffset } = listed;
  const state = stateOf(context.now, region, { active, exp, created: undefined, updated: undefined });
  const keys: PublicKey[] = [];
  for (const each of listed.keys ?? []) {
    const key = context.keyFiles.keyOf(each, file.path);
    if ("pem" in key) keys.push(key);
    else if (state === "active") file.problems.report(offset + each.offset, key.fault);
    else if (key.isPrivateKey) context.warnings.add(file.problems, offset, key.fault);
  }
  for (const { type } of listed.keys ? keys : capability.keys) {
    if (type !== "ed25519" || state !== "active") continue;
    context.warnings.addForOldClients(file.problems, offset + keysOffset, "Ed25519 keys");
  }
  // If the clock steps back, an expired entry must not be published with only some of its keys.
  const isUsable = listed.keys && (keys.length === listed.keys.length || state === "revoked");
  return isUsable ? { ...capability, keys } : capability;
}

/** Returns whether two files clash over the name. The parser has reported a key that one file gives twice. */
function reportCopies(id: string, copies: Listings<ListedCapability>, isRevokedByMain: boolean): boolean {
  let hasClash = false;
  for (const [index, copy] of copies.entries()) {
    const previous = copies[index - 1];
    if (!previous) continue;
    if (previous.file === copy.file) {
      if (previous.name !== copy.name) reportCaseTwin(previous, copy);
    } else if (!isRevokedByMain) {
      hasClash = true;
      const [first] = copies;
      const place = first.file.problems.place(first.offset);
      if (first.name !== copy.name) reportCaseTwin(first, copy);
      else copy.file.clashes.report(copy.offset, `${quoted(id)} is already given at ${place}; keep one`);
    }
  }
  return hasClash;
}

/** A capability that is listed more than once, or has a fault of its own. */
function joinCopies(
  context: Context,
  id: string,
  copies: Listings<ListedCapability>,
  region: Lifetime,
): Capability {
  const { lifetime, isRevokedByMain, isUnclear } = joinLifetimes(
    "capability",
    copies,
    ({ stated, capability }) => stated ?? capability,
    context.now,
  );
  const hasClash = reportCopies(id, copies, isRevokedByMain);
  const read = copies
    .filter(({ file }, index) => file !== copies[index - 1]?.file)
    .map((copy) => withKeys(context, copy, region, isRevokedByMain ? lifetime : undefined));
  // The main file may hold only the revocation of an entry that lives in another file.
  const home = (isRevokedByMain && copies.find(({ file }) => file.role !== "main")) || copies[0];
  const { generation: _, ...fields } = home.listed.capability;
  // Any copy may be the one that stays, so a live key that one of them lists is still renewed.
  const keys = [...new Map(read.flatMap(({ keys }) => keys).map((key) => [key.pem, key])).values()];
  const capability = { ...fields, ...lifetime, keys };
  if (!isUnclear && !hasClash) return capability;
  const because = hasClash
    ? "several files list it"
    : `a fault of it in ${printable(home.file.path)} may be a mistyped revocation`;
  return { ...capability, frozen: { because, allows: isUnclear ? "nothing" : "renewal" } };
}

/** The capabilities of the region `id`, from all files that list it. */
export function* joinCapabilities(
  context: Context,
  registry: string,
  id: string,
  listings: Listings<ListedRegion>,
  region: Lifetime,
): Steps<Capability[]> {
  const room = MAX_NAME_LENGTH - capabilityName(registry, id, "").length;
  const capabilities: Capability[] = [];
  for (const copies of capabilityListings(listings, room)) {
    const [first] = copies;
    const capability =
      copies.length === 1 && !first.listed.stated
        ? withKeys(context, first, region)
        : joinCopies(context, entryId(id, first.name), copies, region);
    if (isValidName(first.name, room) && capabilities.push(capability) % 256 === 0) yield;
  }
  return capabilities;
}
