import { printable, quoted, RegionError } from "../error.js";
import { FileCache } from "../files/file-cache.js";
import { decodeText, detached, readBytes } from "../input/text.js";
import { KEY_PATH } from "../records/key-forms.js";
import type { PublicKey } from "../records/keys.js";
import { holdsPrivateKey, MAX_KEY_BYTES, parsePublicKey } from "../records/parse-key.js";
import { child, type Source } from "../yaml/source.js";
import { describeSwallowed, swallowedByKeyAt } from "../yaml/swallowed.js";
import type { Located } from "../yaml/value.js";
import { canonicalKey } from "./canonical-key.js";
import { pathFrom } from "./includes.js";

const MAX_KEYS = 8;

interface KeyFault {
  readonly fault: string;
  readonly isPrivateKey?: boolean;
  /** The key's text has swallowed a setting or an entry. Like an unknown setting, that may be a mistyped revocation. */
  readonly hidesSetting?: boolean;
}

/** A key, or what is wrong with it. */
export type KeyOrFault = PublicKey | KeyFault;

/** One key as a file lists it: read already, or the path of a key file as it was typed. */
export type ListedKey = { readonly offset: number } & (
  | { readonly key: KeyOrFault }
  | { readonly file: string }
);

function parseKey(input: string | Buffer, what: string): KeyOrFault {
  try {
    return (
      canonicalKey(typeof input === "string" ? input : decodeText(input).text) ?? parsePublicKey(input, what)
    );
  } catch (error) {
    if (!(error instanceof RegionError)) throw error;
    return { fault: detached(error.message), isPrivateKey: holdsPrivateKey(input) };
  }
}

/** YAML reads a JWK without quotes as a mapping, where a setting that is indented too far would be one more member. */
function notText(node: Located): KeyFault {
  if (!child(node, "kty") && !child(node, "keys")) {
    return { fault: "a key must be text: PEM for publickey, a path for publickey_file" };
  }
  return child(node, "d")
    ? {
        fault: "this JWK is a private key, where the public one belongs; replace the pair if others saw it",
        isPrivateKey: true,
      }
    : { fault: "a key must be text; put this JWK in single quotes" };
}

/** A rotation lists earlier keys one by one, so that list takes both forms. The other fields have one each. */
function isPath(field: string, value: string): boolean {
  return field.endsWith("_file") || (field === "previous_publickeys" && KEY_PATH.test(value));
}

/** Lists the keys that one file holds or names. A key in an unusual spelling is slow to check, so it is checked once. */
export class KeyLister {
  readonly #source: Source;
  readonly #unusual = new Map<string, PublicKey>();
  #last: PublicKey | undefined;

  constructor(source: Source) {
    this.#source = source;
  }

  /** The keys in a field of a mapping, as paths or as PEM. Offsets count from `base`. */
  list(parent: Located | undefined, field: string, base = 0): ListedKey[] {
    return this.#source.list(child(parent, field)).map((node) => {
      const { value } = node;
      const offset = node.offset - base;
      if (typeof value !== "string") return { offset, key: notText(node) };
      if (isPath(field, value)) return { offset, file: detached(value) };
      this.#last = value === this.#last?.pem ? this.#last : canonicalKey(value);
      if (this.#last) return { offset, key: this.#last };
      const swallowed = swallowedByKeyAt(this.#source.problems.lines, node.offset, value);
      if (!swallowed) return { offset, key: this.#parseUnusual(value, field) };
      // Other faults of a key do not count once its entry has ended. This one does, as it may hide another entry.
      const fault = detached(describeSwallowed(swallowed, field));
      this.#source.report(swallowed.index, fault);
      return { offset: swallowed.index - base, key: { fault, hidesSetting: true } };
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

  #parseUnusual(text: string, what: string): KeyOrFault {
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
      return this.#cache.get(
        path,
        () => parseKey(readBytes(path, MAX_KEY_BYTES), printable(path)),
        mayBePipe,
      );
    } catch (error) {
      if (error instanceof RegionError) return { fault: error.message };
      throw error;
    }
  }
}
