import { quoted } from "../error.js";
import type { Steps } from "../input/steps.js";
import { MAX_NAME_LENGTH, wildcardName } from "../records/names.js";
import type { Fields } from "../yaml/source.js";
import type { Context } from "./context.js";
import { joinCapabilities } from "./join-capabilities.js";
import { joinLifetimes } from "./join-lifetimes.js";
import {
  type FileInLoad,
  isValidName,
  type Listing,
  type Listings,
  offsetOfSetting,
  regionListings,
  reportCaseTwin,
} from "./listings.js";
import { ownsName } from "./ownership.js";
import type { ListedRegion } from "./read-regions.js";
import type { Region } from "./registry.js";
import type { REGION } from "./shapes.js";

/** A region with its capabilities, before the faults of whole files are taken into account. */
export interface JoinedRegion {
  readonly region: Region;
  readonly listings: Listings<ListedRegion>;
  /** The listings by files that own the region itself. With none, its `doubt` is "listing". */
  readonly owners: readonly Listing<ListedRegion>[];
}

/** Whether the main file lists a region only to revoke it, or some of its capabilities, for another file. */
function holdsOnlyRevocations({ file, listed }: Listing<ListedRegion>): boolean {
  const { settings, capabilities } = listed;
  if (file.role !== "main") return false;
  if (Object.keys(settings).length > 0) return settings.active === false;
  return capabilities.length > 0 && capabilities.every(({ capability }) => !capability.active);
}

/** A setting may be given in any of a region's files, and must be the same wherever it is given. */
function joinSettings(
  owners: readonly Listing<ListedRegion>[],
  reportClash: (listing: Listing<ListedRegion>, setting: string, earlier: Listing<ListedRegion>) => void,
): Fields<typeof REGION> {
  const givers = new Map<string, { value: unknown; giver: Listing<ListedRegion> }>();
  for (const listing of owners) {
    for (const [setting, value] of Object.entries(listing.listed.settings)) {
      const earlier = givers.get(setting);
      if (value === undefined || earlier?.value === value || earlier?.giver.file === listing.file) continue;
      if (earlier) reportClash(listing, setting, earlier.giver);
      else givers.set(setting, { value, giver: listing });
    }
  }
  return Object.fromEntries([...givers].map(([setting, { value }]) => [setting, value]));
}

function joinFields(
  owners: readonly Listing<ListedRegion>[],
  typedId: string,
  now: number,
): Omit<Region, "capabilities"> {
  const { lifetime, isRevokedByMain, isUnclear } = joinLifetimes(
    "region",
    owners,
    ({ stated }) => stated,
    now,
  );
  const [speller = owners[0], ...others] = owners.filter((each) => !holdsOnlyRevocations(each));
  const id = speller?.name ?? typedId;
  let hasClash = false;
  for (const twin of others) {
    if (!speller || twin.name === id) continue;
    hasClash = true;
    reportCaseTwin(speller, twin);
  }
  const { alias, created, updated } = joinSettings(owners, (listing, setting, earlier) => {
    if (isRevokedByMain) return;
    hasClash = true;
    const place = earlier.file.problems.place(offsetOfSetting(earlier, setting));
    listing.file.clashes.report(
      offsetOfSetting(listing, setting),
      `${setting} of region ${quoted(id)} differs from the one at ${place}; give it once, or the same in both`,
    );
  });
  const files = [...new Set(owners.map(({ file }) => file.path))];
  const fields = { id, alias: alias || undefined, ...lifetime, created, updated, files };
  if (owners.length === 0) return { ...fields, doubt: "listing" };
  if (isUnclear) {
    const because = "a fault in its settings may be a mistyped revocation";
    return { ...fields, doubt: "revocation", frozen: { because, allows: "nothing" } };
  }
  return hasClash ? { ...fields, frozen: { because: "its files disagree", allows: "renewal" } } : fields;
}

/** Joins the regions of all files, and checks all that depends on more than one file's text. */
export function* joinRegions(
  context: Context,
  registry: string,
  files: readonly FileInLoad[],
): Steps<JoinedRegion[]> {
  const joined: JoinedRegion[] = [];
  const room = MAX_NAME_LENGTH - wildcardName(registry, "").length;
  for (const listings of regionListings(files, room)) {
    const owners = listings.filter(({ file, name }) => ownsName(file.owns, name));
    const fields = joinFields(owners, listings[0].name, context.now);
    const capabilities = yield* joinCapabilities(context, registry, fields.id, listings, fields);
    if (isValidName(fields.id, room)) joined.push({ region: { ...fields, capabilities }, listings, owners });
    yield;
  }
  return joined;
}
