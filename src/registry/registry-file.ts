import type { Steps } from "../input/steps.js";
import { NeedsWholeParse } from "../yaml/fast/inline.js";
import { FastParser, InvalidPair } from "../yaml/fast/parser.js";
import { mergeConflictIn, withLikelyCauses, YamlFault } from "../yaml/faults.js";
import { Lines } from "../yaml/lines.js";
import { Problems } from "../yaml/problems.js";
import { parseWhole, Source } from "../yaml/source.js";
import { isMapping, type Located } from "../yaml/value.js";
import { countEntries, type ListedRegion, MAX_ENTRIES, readRegions } from "./read-regions.js";

/** Beyond this, not even the revocations are read, so that the refusal comes quickly. */
export const MAX_ENTRIES_READ = 2 * MAX_ENTRIES;

/** Up to this length, a text with a syntax error is parsed again as a whole, to report all of its errors. */
const MAX_REPARSED_LENGTH = 2 ** 17;

const DEFERRAL = {
  path: ["regions", "*", "capabilities"],
  limit: MAX_ENTRIES_READ,
  overLimit: `there are over ${MAX_ENTRIES_READ} entries, and the limit is ${MAX_ENTRIES}; split the registry`,
};

/** The main file or an included one, as far as its text alone decides. It is kept until the text changes. */
export interface RegistryFile {
  readonly path: string;
  readonly text: string;
  readonly problems: Problems;
  /** Its sections, with `regions` and `x-…` emptied. Undefined if the text is not YAML. */
  readonly root: Located | undefined;
  readonly regions: readonly ListedRegion[];
  readonly entryCount: number;
}

/** A file whose outline is parsed, so that its entries can be counted before they are read. */
export interface OpenedFile extends Omit<RegistryFile, "regions"> {
  readonly parser: FastParser | undefined;
}

function openWhole(path: string, text: string, lines: Lines): OpenedFile {
  const problems = new Problems(path, lines);
  const root = parseWhole(problems);
  return { path, text, problems, root, parser: undefined, entryCount: root ? countEntries(root) : 0 };
}

/** Decides what follows when the fast parser has thrown. */
function reopen(path: string, text: string, lines: Lines, error: unknown): OpenedFile {
  const isSmall = text.length <= MAX_REPARSED_LENGTH;
  if (error instanceof NeedsWholeParse || (error instanceof InvalidPair && isSmall)) {
    return openWhole(path, text, lines);
  }
  if (!(error instanceof InvalidPair || error instanceof YamlFault)) throw error;
  const problems = new Problems(path, lines);
  for (const { offset, message } of error instanceof InvalidPair
    ? withLikelyCauses(error.faults, lines)
    : [error]) {
    problems.report(offset, message);
  }
  return { path, text, problems, root: undefined, parser: undefined, entryCount: 0 };
}

export function* openFile(path: string, text: string, useFastParser: boolean): Steps<OpenedFile> {
  const lines = new Lines(text);
  if (!useFastParser) return openWhole(path, text, lines);
  try {
    const conflict = mergeConflictIn(lines);
    if (conflict) throw conflict;
    const problems = new Problems(path, lines);
    const parser = new FastParser(problems, DEFERRAL);
    const root = yield* parser.parse();
    return { path, text, problems, root, parser, entryCount: countEntries(root) };
  } catch (error) {
    return reopen(path, text, lines, error);
  }
}

/** Lets go of the large parts of a tree once they have been read. */
function withoutEntries(root: Located): Located {
  const { value, duplicates } = root;
  if (!isMapping(value)) return root;
  const sections = [...value].map(([name, node]): [string, Located] => {
    const isRead = name === "regions" || name.startsWith("x-");
    return [name, isRead ? { value: null, offset: node.offset, keyOffset: node.keyOffset } : node];
  });
  return { ...root, value: new Map(sections), duplicates: duplicates?.map(withoutEntries) };
}

/** Reads the entries of a file. `previous` is the last version of it that was YAML. */
export function* readFile(
  opened: OpenedFile,
  previous: RegistryFile | undefined,
  onlyRevocations: boolean,
): Steps<RegistryFile> {
  const { parser, ...file } = opened;
  if (!file.root) return { ...file, regions: [] };
  try {
    const regions = yield* readRegions(new Source(file.problems, file.root), {
      path: file.path,
      parser,
      previous: previous && { text: previous.problems.lines.text, regions: previous.regions },
      onlyRevocations,
    });
    return { ...file, root: withoutEntries(file.root), regions };
  } catch (error) {
    return yield* readFile(
      reopen(file.path, file.text, file.problems.lines, error),
      previous,
      onlyRevocations,
    );
  }
}
