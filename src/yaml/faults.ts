import type { ErrorCode, YAMLError } from "yaml";
import type { Lines } from "./lines.js";
import { describeOddSpace, ODD_SPACE, ODD_SPACE_IN_SYNTAX } from "./odd-spaces.js";

const MAX_FAULTS = 1001;

/** Something wrong at a place in a text. */
export class YamlFault extends Error {
  readonly offset: number;

  constructor(offset: number, message: string) {
    super(message);
    this.offset = offset;
  }
}

export const NOT_YAML = "this text is not valid YAML here; check the indentation, quotes and brackets";

/** The library's own messages may quote the text, which may hold a misplaced secret, so none is shown. */
export const SYNTAX_MESSAGES = {
  BAD_DIRECTIVE: 'a line that starts with "%" is a YAML directive, and this one is not valid; remove it',
  BAD_DQ_ESCAPE: "a backslash in double quotes starts an escape, and this is none; use single quotes",
  BAD_INDENT: "the indentation is uneven; line this up with the lines it belongs with",
  BAD_SCALAR_START: "a value cannot start with this character; put the value in quotes",
  BLOCK_AS_IMPLICIT_KEY:
    'a value runs into another key; check the indentation, and quote a value that holds ": "',
  BLOCK_IN_FLOW: 'a "," is missing between the items inside "[ ]" or "{ }"',
  KEY_OVER_1024_CHARS: "this key is longer than the limit of 1024 characters",
  MISSING_CHAR: 'something is missing here: a closing quote, a ":", a "," or a space',
  MULTILINE_IMPLICIT_KEY: 'this line has no ": ", or is indented wrongly',
  TAB_AS_INDENT: "a tab is used to indent; YAML takes only spaces there",
  TAG_RESOLVE_FAILED: "YAML tags (!name) are not supported; write the value itself",
} satisfies Partial<Record<ErrorCode, string>>;

const CONFLICT_MARKER = /(?:<{7,}|>{7,}|\|{7,})(?: |$)|={7,} *$/my;

/** The first line that Git left in a text when a merge failed. */
export function mergeConflictIn(lines: Lines): YamlFault | undefined {
  const { text, count } = lines;
  for (let line = 0; line < count; line++) {
    const offset = lines.start(line);
    if (text[offset] === " ") continue;
    CONFLICT_MARKER.lastIndex = offset;
    if (!CONFLICT_MARKER.test(text)) continue;
    return new YamlFault(
      offset,
      "the file holds a merge conflict; keep the right lines, and remove Git's marker lines",
    );
  }
  return undefined;
}

/** What pasting leaves in a text. The parser fails some lines away from it, and blames something else. */
function pastingMistakesIn(text: string): YamlFault[] {
  const tab = text.includes("\t") ? text.search(/^ *\t[ \t]*[^\s#]/m) : -1;
  const fence = text.includes("```") ? text.search(/^```/m) : -1;
  const beforeSpace = ODD_SPACE.test(text) && ODD_SPACE_IN_SYNTAX.exec(text);
  const space = beforeSpace ? beforeSpace.index + beforeSpace[0].length : -1;
  return [
    new YamlFault(tab, SYNTAX_MESSAGES.TAB_AS_INDENT),
    new YamlFault(space, describeOddSpace(text.charAt(space))),
    new YamlFault(fence, "this line is a Markdown fence; remove it"),
  ].filter(({ offset }) => offset >= 0);
}

/** Puts the likely causes of some syntax faults in place of the faults that follow from them. */
export function withLikelyCauses(faults: readonly YamlFault[], lines: Lines): YamlFault[] {
  if (faults.length === 0) return [];
  const mistakes = pastingMistakesIn(lines.text);
  const explainedFrom = Math.min(...mistakes.map(({ offset }) => lines.lineAt(offset) - 1));
  return [...faults.filter(({ offset }) => lines.lineAt(offset) < explainedFrom), ...mistakes];
}

/**
 * The library's syntax errors in our words: one a line, and none after the parser has lost its way.
 * `unclosed` is the offset of the first bracket that is never closed.
 */
export function faultsOf(errors: readonly YAMLError[], lines: Lines, unclosed = Infinity): YamlFault[] {
  const messages: Partial<Record<ErrorCode, string>> = SYNTAX_MESSAGES;
  const byLine = new Map<number, YamlFault>();
  for (const { pos, code } of errors) {
    const [offset] = pos;
    if (offset >= unclosed) {
      const message = `a "${lines.text.charAt(unclosed)}" above is not closed, or its lines are not indented`;
      return [...byLine.values(), new YamlFault(offset, message)];
    }
    const line = lines.lineAt(offset);
    if (byLine.has(line)) continue;
    byLine.set(line, new YamlFault(offset, messages[code] ?? NOT_YAML));
    // From here on the parser objects to every token.
    if (code === "UNEXPECTED_TOKEN" || byLine.size === MAX_FAULTS) break;
  }
  return [...byLine.values()];
}
