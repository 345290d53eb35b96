import { type Located, plainValue, type Resolver, type Value } from "../value.js";

/** Thrown when the text cannot be read pair by pair. The library must then parse all of it. */
export class NeedsWholeParse extends Error {}

/** Nothing in a registry is longer. The library's reader knows the limits and costs of what is. */
export const MAX_FAST_LENGTH = 2 ** 16;

/** The fast reader leaves anything nested deeper than this to the library. */
export const MAX_FAST_DEPTH = 12;

// Each pattern takes less than YAML allows. None takes U+FFFD, which is for the library's reader to report.
const KEY = /(?:\w[\w.-]{0,200}|<<|"[\w.-]{1,200}"|'[\w.-]{1,200}'):(?=[ \r\n]|$)/y;
const FLOW_KEY = /(?:\w[\w.-]{0,200}|<<):(?= )|"[\w.-]{1,200}":/y;
const PLAIN = /(?:[\w./~+]|-(?=[\w-]))(?:[^\s:\ufffd]+|:(?=[^\s\ufffd])| +(?=[^\s#:\ufffd]))*/y;
const FLOW_PLAIN = /[\w./~+](?:[\w./~+=%@-]+|:(?=\w)| +(?=\w)){0,64}/y;
// biome-ignore lint/suspicious/noControlCharactersInRegex: JSON.parse refuses them.
const DOUBLE_QUOTED = /"[^"\\\x00-\x1f\ufffd]*(?:\\["\\/nrt][^"\\\x00-\x1f\ufffd]*){0,1000}"/y;
const SINGLE_QUOTED = /'[^'\r\n\ufffd]*'/y;
const ALIAS = /\*[\w-]{1,200}/y;
const FLOW_SPACE = /[ \r\n]*/y;

/** Reads keys, and the values that do not depend on indentation. Undefined means "ask the library". */
export class InlineReader {
  /** Where reading goes on. After a result of undefined it may be anywhere. */
  at = 0;
  readonly #text: string;
  readonly #resolver: Resolver;
  readonly #countValue: (offset: number) => void;

  constructor(text: string, resolver: Resolver, countValue: (offset: number) => void) {
    this.#text = text;
    this.#resolver = resolver;
    this.#countValue = countValue;
  }

  /** Moves past what a sticky pattern matches here. */
  skip(pattern: RegExp): boolean {
    pattern.lastIndex = this.at;
    if (!pattern.test(this.#text)) return false;
    if (pattern.lastIndex - this.at > MAX_FAST_LENGTH) throw new NeedsWholeParse();
    this.at = pattern.lastIndex;
    return true;
  }

  take(pattern: RegExp): string | undefined {
    const start = this.at;
    return this.skip(pattern) ? this.#text.slice(start, this.at) : undefined;
  }

  /** Reads a key and its colon. */
  key(pattern = KEY): string | undefined {
    const start = this.at;
    if (!this.skip(pattern)) return undefined;
    const quotes = this.#text[start] === '"' || this.#text[start] === "'" ? 1 : 0;
    return this.#text.slice(start + quotes, this.at - 1 - quotes);
  }

  value(depth: number, plain = PLAIN): Value | undefined {
    const offset = this.at;
    switch (this.#text[offset]) {
      case "{":
        return this.#mapping(depth + 1);
      case "[":
        return this.#list(depth + 1);
      case '"': {
        const text = this.take(DOUBLE_QUOTED);
        return text && JSON.parse(text);
      }
      case "'":
        return this.take(SINGLE_QUOTED)?.slice(1, -1);
      case "*": {
        const alias = this.take(ALIAS);
        const isWhole = /^[ ,\]}\r\n]?$/.test(this.#text.charAt(this.at));
        return alias && isWhole ? this.#resolver.alias(alias.slice(1), offset) : undefined;
      }
      default: {
        const text = this.take(plain);
        return text && plainValue(text);
      }
    }
  }

  #item(depth: number, keyOffset: number): Located | undefined {
    const offset = this.at;
    this.#countValue(offset);
    const value = this.value(depth, FLOW_PLAIN);
    return value === undefined ? undefined : { value, offset, keyOffset };
  }

  /** Calls `readItem` at each item up to `closer`, and says whether all were read. */
  #items(closer: string, depth: number, readItem: () => boolean): boolean {
    if (depth > MAX_FAST_DEPTH) return false;
    do {
      this.at++;
      this.skip(FLOW_SPACE);
      if (this.#text[this.at] === closer) break;
      if (!readItem()) return false;
      this.skip(FLOW_SPACE);
    } while (this.#text[this.at] === ",");
    return this.#text[this.at++] === closer;
  }

  #list(depth: number): Value | undefined {
    const items: Located[] = [];
    const isRead = this.#items("]", depth, () => {
      const item = this.#item(depth, this.at);
      return item !== undefined && items.push(item) > 0;
    });
    return isRead ? items : undefined;
  }

  #mapping(depth: number): Value | undefined {
    const pairs = new Map<string, Located>();
    const isRead = this.#items("}", depth, () => {
      const keyOffset = this.at;
      const name = this.key(FLOW_KEY);
      if (name === undefined) return false;
      this.#countValue(keyOffset);
      while (this.#text[this.at] === " ") this.at++;
      const item = this.#item(depth, keyOffset);
      if (item) this.#resolver.add(pairs, name, item);
      return item !== undefined;
    });
    return isRead ? this.#resolver.merge(pairs) : undefined;
  }
}
