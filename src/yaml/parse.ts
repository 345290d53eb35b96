import { Composer, CST, type Document, Lexer, Parser } from "yaml";
import { HEAP_PER_PIECE, heapBeside, TOO_LARGE_FOR_HEAP } from "../input/heap.js";
import { formatBytes } from "../input/text.js";
import { faultsOf, NOT_YAML, SYNTAX_MESSAGES, YamlFault } from "./faults.js";
import { Lines } from "./lines.js";

export { withoutLoneCr } from "./lines.js";

export const MAX_YAML_BYTES = 64 * 2 ** 20;
export const MAX_YAML_DEPTH = 32;
export const MAX_TOKENS = 6_000_000;
export const MAX_TOKEN_LENGTH = 2 ** 20;
const MAX_DOCUMENTS = 16;

export const TOO_DEEP = `this is nested deeper than the limit of ${MAX_YAML_DEPTH} levels`;
export const TOO_MANY_TOKENS = `the file has more than the limit of ${MAX_TOKENS} YAML tokens; split it`;
const SECOND_DOCUMENT = "a second document starts here; remove the --- line";

/** What the parser's two trees cost, and the error that it may keep for any token. */
const HEAP_PER_TOKEN = 520;
const HEAP_PER_LINE = 100;

export interface ParsedYaml {
  readonly document: Document.Parsed | undefined;
  readonly faults: readonly YamlFault[];
  /** The documents after the first, if their presence is the only fault. */
  readonly extraDocuments: readonly Document.Parsed[];
}

/** Finds the first "[" or "{" that is not closed, and stops at a run of commas, each of which would be an error. */
class Brackets {
  readonly #open: Array<{ offset: number; closer: string }> = [];
  #unclosed: number | undefined;
  #previous = "";

  see(lexeme: string, offset: number): void {
    if (lexeme === "," && this.#previous === ",") throw new YamlFault(offset, NOT_YAML);
    this.#previous = lexeme;
    if (lexeme === "[" || lexeme === "{") this.#open.push({ offset, closer: lexeme === "[" ? "]" : "}" });
    else if (lexeme === "]" || lexeme === "}" || lexeme === CST.FLOW_END) {
      const innermost = this.#open.pop();
      if (innermost?.closer !== lexeme) this.#unclosed ??= innermost?.offset;
    }
  }

  get unclosed(): number | undefined {
    return this.#unclosed ?? this.#open.at(-1)?.offset;
  }
}

/** The composer would keep an error for every bad escape, and one value can hold half a million. */
function refuseBadEscape(source: string, offset: number): void {
  const token = { type: "double-quoted-scalar", offset, indent: 0, source } as const;
  CST.resolveAsScalar(token, true, (at, code) => {
    if (code === "BAD_DQ_ESCAPE") throw new YamlFault(at, SYNTAX_MESSAGES.BAD_DQ_ESCAPE);
  });
}

/** Feeds the parser by hand, since only between tokens can a file be refused before it fills the heap. */
function* boundedTokens(text: string, brackets: Brackets): Generator<CST.Token> {
  const room = heapBeside(text.length);
  let [tokens, documents, cost] = [0, 0, 0];
  let isPlainText = false;
  const parser = new Parser(() => {
    cost += HEAP_PER_LINE;
  });
  const fault = (message: string): YamlFault => new YamlFault(parser.offset, message);
  for (const lexeme of new Lexer().lex(text)) {
    if (lexeme.length > MAX_TOKEN_LENGTH) {
      throw fault(`this value or comment is longer than the limit of ${formatBytes(MAX_TOKEN_LENGTH)}`);
    }
    const isQuoted = !isPlainText && lexeme[0] === '"';
    if (++tokens > MAX_TOKENS) throw fault(TOO_MANY_TOKENS);
    cost += HEAP_PER_TOKEN + (isQuoted ? HEAP_PER_PIECE * lexeme.length : 0);
    if (cost > room) throw fault(`the file is ${TOO_LARGE_FOR_HEAP}`);
    if (isQuoted && /\\[^n]/.test(lexeme)) refuseBadEscape(lexeme, parser.offset);
    if (!isPlainText) brackets.see(lexeme, parser.offset);
    isPlainText = !isPlainText && lexeme === CST.SCALAR;
    for (const token of parser.next(lexeme)) {
      yield token;
      // The parser has lost its way, and would object to every token that follows.
      if (token.type === "error") return;
      if (token.type === "document" && ++documents > MAX_DOCUMENTS) throw fault(SECOND_DOCUMENT);
    }
    if (parser.stack.length > MAX_YAML_DEPTH + 2) throw fault(TOO_DEEP);
  }
  yield* parser.end();
}

function compose(text: string, brackets: Brackets): Document.Parsed[] {
  // The library's check for duplicate keys is quadratic; yaml-value.ts has its own.
  const composer = new Composer({
    schema: "failsafe",
    uniqueKeys: false,
    merge: false,
    resolveKnownTags: false,
  });
  // The composer keeps an Error for every fault, and a stack trace would be most of what each costs.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    return [...composer.compose(boundedTokens(text, brackets), true, text.length)];
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

function isBlank({ contents }: Document.Parsed): boolean {
  return !contents || contents.range[0] === contents.range[1];
}

/**
 * Parses one YAML document in which every scalar is a string, so that `007` and `no` stay as typed
 * until a field says what they mean.
 */
export function parseYaml(text: string): ParsedYaml {
  const lines = new Lines(text);
  const brackets = new Brackets();
  try {
    const documents = compose(lines.text, brackets);
    const [document, ...others] = documents.filter((each) => !isBlank(each));
    const errors = documents.flatMap((each) => each.errors);
    const faults = faultsOf(errors, lines, brackets.unclosed);
    if (others[0]) faults.push(new YamlFault(others[0].range[0], SECOND_DOCUMENT));
    return { document, faults, extraDocuments: errors.length === 0 ? others : [] };
  } catch (error) {
    if (error instanceof YamlFault) return { document: undefined, faults: [error], extraDocuments: [] };
    throw error;
  }
}
