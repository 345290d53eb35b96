import { printable } from "../error.js";
import { formatTime } from "../input/time.js";
import type { Notice, Problem } from "./step.js";

/** Up to this many entries get a line each. The rest of a kind share one. */
const MOST_NAMED = 100;

function describe(notice: Notice, id: string): string {
  switch (notice.kind) {
    case "not renewed":
      return `not renewed, because ${notice.because}; the lease lapses at ${formatTime(notice.lapses)}`;
    case "key not replaced":
      return `the new key is not published and the old key is still live, because ${notice.because}; "region-registry revoke ${id}" takes it out`;
    case "not extended":
      return `it expires as published, at ${formatTime(notice.lapses)}, and not as the file says, because ${notice.because}`;
    case "key not withdrawn":
      return `its key is revoked under another name and is still live here, because ${notice.because}; "region-registry revoke ${id}" takes it out`;
    case "not signed again":
      return `still signed by a previous key, because ${notice.because}; do not drop that key from verifiers yet`;
    case "not added":
      return `not added, because ${notice.because}`;
    case "not final":
      return (
        `this revocation will not hold: the zone or another file has generation ${notice.generation}, and a copy of the file with that generation would publish the key again. ` +
        `"region-registry revoke ${id} --generation ${notice.generation}" makes it final`
      );
    case "clock behind":
      return (
        `this machine's clock is behind, or another writer's was ahead: the registry has an entry that was signed at ${formatTime(notice.signed)}. ` +
        "No lease was shortened. Set the clock, or use --force if it is right"
      );
  }
}

const lapseOf = (notice: Notice): number => ("lapses" in notice ? notice.lapses : 0);

/** The notices of these kinds in words. What lapses first comes first. */
export function describeNotices(notices: readonly Notice[], ...kinds: Array<Notice["kind"]>): Problem[] {
  return kinds.flatMap((kind) => {
    const named = notices.filter((notice) => notice.kind === kind).sort((a, b) => lapseOf(a) - lapseOf(b));
    const rest = named.splice(MOST_NAMED);
    return [
      ...named.map((notice) => ({
        message: describe(notice, printable(notice.entry)),
        entries: [notice.entry],
      })),
      ...rest.slice(0, 1).map((first) => ({
        message: `likewise, the first of them: ${describe(first, printable(first.entry))}`,
        entries: rest.map(({ entry }) => entry),
      })),
    ];
  });
}
