import { randomBytes } from "node:crypto";
import { isMap, isScalar, type ParsedNode } from "yaml";
import { findPlainCapabilities, GAP, type PlainCapability } from "./plain-capabilities.js";
import { openDocument, type YamlDocument } from "./yaml/document.js";
import type { Data } from "./yaml/patch.js";

// Parsing a large file takes seconds, and an edit concerns a few of its lines. So the edit is made in an
// excerpt, where each run of plain capabilities that it does not concern is replaced by a placeholder:
//
//   capabilities:                      capabilities:
//     a: …                               "a": { active: false, owner: _3f9c01d2-0-0 }
//     b: …                       →       c: …
//     c: …                               "d": { active: false, owner: _3f9c01d2-0-1 }
//     d: …
//
// The excerpt is a registry file like any other, so the usual parser, edit and loader work on it. A placeholder
// has the first name of its run, because a restricted file may list no other.
// Afterwards the placeholders are replaced by their lines again.

const ONLY_GAP = new RegExp(`^${GAP}$`);

/** Plain capabilities that follow one another at one indentation. */
interface Run {
  readonly start: number;
  end: number;
  readonly indent: string;
  readonly capabilities: PlainCapability[];
}

/** Capabilities of one region that an excerpt leaves out. */
export interface Omitted {
  readonly region: string;
  readonly capabilities: readonly PlainCapability[];
}

export interface Excerpt {
  readonly text: string;
  /** Undefined if the file does not parse. */
  readonly data: Data | undefined;
  /** Parses the text, or hands over the tree that gave `data`. A large file's tree fills most of the heap. */
  takeDocument(): YamlDocument | undefined;
  readonly omitted: readonly Omitted[];
  /** The whole file's text, from the excerpt's text or an edited copy of it. */
  expand(text: string): string;
  /** Adds blank lines to the excerpt's text, so that a fault is reported with its line in the whole file. */
  alignLines(text: string): string;
}

const PLACEHOLDER_PREFIX = `_${randomBytes(4).toString("hex")}-`;
const PLACEHOLDER_LINE = new RegExp(
  `^ +"[\\w-]+": \\{ active: false, owner: ${PLACEHOLDER_PREFIX}([\\d-]+) \\}\\r?\\n`,
  "gm",
);

/** Whether a capability with this `owner` is a placeholder. */
export function isPlaceholder(owner: unknown): boolean {
  return typeof owner === "string" && owner.startsWith(PLACEHOLDER_PREFIX);
}

function parsed(
  text: string,
  document: YamlDocument | undefined,
): Pick<Excerpt, "text" | "data" | "takeDocument"> {
  return {
    text,
    data: document?.data,
    takeDocument() {
      const taken = document ?? openDocument(text);
      document = undefined;
      return taken;
    },
  };
}

/** The excerpt that leaves nothing out. */
export function wholeText(text: string): Excerpt {
  const unchanged = (edited: string): string => edited;
  return { ...parsed(text, openDocument(text)), omitted: [], expand: unchanged, alignLines: unchanged };
}

function groupIntoRuns(text: string, capabilities: readonly PlainCapability[]): Run[] {
  const runs: Run[] = [];
  for (const capability of capabilities) {
    const { start, end, indent } = capability;
    const run = runs.at(-1);
    if (run?.indent === indent && (run.end === start || ONLY_GAP.test(text.slice(run.end, start)))) {
      run.end = end;
      run.capabilities.push(capability);
    } else runs.push({ start, end, indent, capabilities: [capability] });
  }
  return runs;
}

/** The pairs of a block mapping that no alias can share, and whose keys mean what they spell. */
function unsharedPairs(node: ParsedNode | null): Array<[key: string, value: ParsedNode | null]> {
  if (!isMap(node) || node.flow || node.anchor) return [];
  return node.items.flatMap(
    ({ key, value }): Array<[string, ParsedNode | null]> =>
      isScalar(key) && key.value !== "<<" ? [[String(key.value), value]] : [],
  );
}

/** The region of each placeholder that the parser found among the capabilities of a region. */
function regionsOfPlaceholders(root: ParsedNode): Map<unknown, string> {
  const pairsUnder = (node: ParsedNode | null, section: string) =>
    unsharedPairs(node).flatMap(([key, value]) => (key === section ? unsharedPairs(value) : []));
  return new Map(
    pairsUnder(root, "regions").flatMap(([region, node]) =>
      pairsUnder(node, "capabilities").map(([, fields]): [unknown, string] => [
        isMap(fields) && fields.get("owner"),
        region,
      ]),
    ),
  );
}

function countLines(text: string, { start, end }: Run): number {
  let lines = 0;
  for (let at = start; at < end; at = text.indexOf("\n", at) + 1) lines++;
  return lines;
}

/**
 * Leaves out the plain capabilities of the file at `path`, except those whose lower-case name is in `keep`.
 * `number` tells the file from the others of its registry. In any doubt the result is the whole text.
 */
export function excerptOf(text: string, path: string, number: number, keep: ReadonlySet<string>): Excerpt {
  const omittable = findPlainCapabilities(text, path).filter(({ name }) => !keep.has(name.toLowerCase()));
  const runs = new Map(groupIntoRuns(text, omittable).map((run, index) => [`${number}-${index}`, run]));
  let short = "";
  let at = 0;
  for (const [id, { start, end, indent, capabilities }] of runs) {
    const newline = text[end - 2] === "\r" ? "\r\n" : "\n";
    const placeholder = `"${capabilities[0]?.name}": { active: false, owner: ${PLACEHOLDER_PREFIX}${id} }`;
    short += `${text.slice(at, start)}${indent}${placeholder}${newline}`;
    at = end;
  }
  short += text.slice(at);

  const document = runs.size > 0 ? openDocument(short) : undefined;
  if (!document) return wholeText(text);
  const regions = regionsOfPlaceholders(document.root);
  const omitted: Omitted[] = [];
  for (const [id, { capabilities }] of runs) {
    const region = regions.get(PLACEHOLDER_PREFIX + id);
    if (region === undefined) return wholeText(text);
    omitted.push({ region, capabilities });
  }

  const replacePlaceholders = (
    edited: string,
    replace: (run: Run, line: string, isLast: boolean) => string,
  ) => {
    const unseen = new Map(runs);
    const result = edited.replace(PLACEHOLDER_LINE, (line: string, id: string, offset: number) => {
      const run = unseen.get(id);
      if (!run) throw new Error("an edit copied a placeholder");
      unseen.delete(id);
      return replace(run, line, offset + line.length === edited.length);
    });
    if (unseen.size > 0) throw new Error("an edit removed a placeholder");
    return result;
  };
  return {
    ...parsed(short, document),
    omitted,
    expand: (edited) => replacePlaceholders(edited, ({ start, end }) => text.slice(start, end)),
    alignLines: (edited) =>
      replacePlaceholders(edited, (run, line, isLast) =>
        isLast ? line : line + "\n".repeat(countLines(text, run) - 1),
      ),
  };
}
