import { printable, quoted, RegionError } from "../error.js";
import { FileCache } from "../files/file-cache.js";
import { detached, readText } from "../input/text.js";
import type { PublicKey } from "../records/keys.js";
import { MAX_KEY_BYTES, parsePrivateKey, parsePublicKey } from "../records/parse-key.js";
import { child, type Source } from "../yaml/source.js";
import type { Located } from "../yaml/value.js";
import { canonicalKey } from "./canonical-key.js";
import { pathFrom } from "./includes.js";

const MAX_KEYS = 8;

/** A key, or what is wrong with it. */
export type KeyOrFault = PublicKey | { readonly fault: string; readonly isPrivateKey?: boolean };

/** One key as a file lists it: read already, or the path of a key file as it was typed. */
export type ListedKey = { readonly offset: number } & (
  | { readonly key: KeyOrFault }
  | { readonly file: string }
);

function parseKey(text: string, what: string): KeyOrFault {
  try {
    return canonicalKey(text) ?? parsePublicKey(text, what);
  } catch (error) {
    if (!(error instanceof RegionError)) throw error;
    return { fault: detached(error.message), isPrivateKey: holdsPrivateKey(text) };
  }
}

function holdsPrivateKey(text: string): boolean {
  if (/PRIVATE\s+KEY/.test(text)) return true;
  try {
    return Boolean(parsePrivateKey(text));
  } catch {
    return false;
  }
}

/** Lists the keys that one file holds or names. A key in an unusual spelling is slow to check, so it is checked once. */
export class KeyLister {
  readonly #source: Source;
  readonly #unusual = new Map<string, PublicKey>();
  #last: PublicKey | undefined;

  constructor(source: Source) {
    this.#source = source;
  }

  /** The keys in a field of a mapping: paths if its name ends in `_file`, else PEM. Offsets count from `base`. */
  list(parent: Located | undefined, field: string, base = 0): ListedKey[] {
    return this.#source.list(child(parent, field)).map(({ value, offset: absolute }) => {
      const offset = absolute - base;
      if (typeof value !== "string") {
        return { offset, key: { fault: "a key must be text: PEM for publickey, a path for publickey_file" } };
      }
      return field.endsWith("_file")
        ? { offset, file: detached(value) }
        : { offset, key: this.#parse(value, field) };
    });
  }

  /** The keys in `publickey` and `publickey_file`. Both at once would leave the main key in doubt. */
  listEither(parent: Located | undefined, base = 0): ListedKey[] {
    const listed = this.list(parent, "publickey", base);
    const file = child(parent, "publickey_file");
    if (!file) return listed;
    const files = this.list(parent, "publickey_file", base);
    if (!child(parent, "publickey")) return files;
    const fault = "publickey and publickey_file are both given; keep one, which may be a list";
    return [...listed, ...files, { offset: file.keyOffset - base, key: { fault } }];
  }

  /** The keys of a capability, with offsets that count from its name. Too few or too many are a listed fault. */
  listOfCapability(name: string, node: Located): ListedKey[] {
    const listed = this.listEither(node, node.keyOffset);
    if (listed.length > 0 && listed.length <= MAX_KEYS) return listed;
    const fault =
      listed.length === 0
        ? `${quoted(name)} has no key; give publickey or publickey_file, or set active: false`
        : `${quoted(name)} has more than the limit of ${MAX_KEYS} keys`;
    return [...listed.slice(0, MAX_KEYS), { offset: 0, key: { fault: detached(fault) } }];
  }

  #parse(text: string, what: string): KeyOrFault {
    const canonical = text === this.#last?.pem ? this.#last : canonicalKey(text);
    this.#last = canonical;
    if (canonical) return canonical;
    const key = this.#unusual.get(text) ?? parseKey(text, what);
    if ("pem" in key) this.#unusual.set(text, key);
    return key;
  }
}

/** Reads key files, and reads one again only when it may have changed. */
export class KeyFiles {
  readonly #cache = new FileCache<KeyOrFault>();
  #touch: (path: string) => void = () => {};

  beginLoad(touch: (path: string) => void): void {
    this.#touch = touch;
  }

  endLoad(): void {
    this.#touch = () => {};
    this.#cache.endRound();
  }

  /** The key that the file at `listedIn` lists. */
  keyOf(listed: ListedKey, listedIn: string, { mayBePipe = false } = {}): KeyOrFault {
    if ("key" in listed) return listed.key;
    const path = pathFrom(listedIn, listed.file);
    try {
      this.#touch(path);
      return this.#cache.get(path, () => parseKey(readText(path, MAX_KEY_BYTES), printable(path)), mayBePipe);
    } catch (error) {
      if (error instanceof RegionError) return { fault: error.message };
      throw error;
    }
  }
}
