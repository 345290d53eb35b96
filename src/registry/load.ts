import { RegionError } from "../error.js";
import { child, Source } from "../input/source.js";
import { readText } from "../input/text.js";
import { MAX_YAML_BYTES } from "../input/yaml.js";
import type { Located } from "../input/yaml-value.js";
import type { PublicKey } from "../records/keys.js";
import { KeyReader } from "./key-reader.js";
import { agreedValue, partialEntries, valuesOf } from "./partial.js";
import { partialSecondaries, partialTargets } from "./partial-targets.js";
import { readRegions } from "./read-regions.js";
import { readSettings } from "./read-settings.js";
import { readSecondaries, readTargets } from "./read-targets.js";
import type { PartialRegistry, Registry, RegistrySettings } from "./registry.js";
import { FILE, SAFETY, SETTINGS } from "./shapes.js";

const SECTIONS = ["registry", "regions", "targets", "secondaries", "safety"];

export interface Loaded {
  readonly registry: Registry;
  /** Each as `file:line:column: warning: …`. */
  readonly warnings: readonly string[];
}

export interface LoadFailure {
  /** An `invalid_file` error with a line for every fault. */
  readonly error: RegionError;
  /** Present if the YAML parses and names its registry. */
  readonly partial: PartialRegistry | undefined;
}

/** Tell the two apart with `"error" in result`. */
export type LoadResult = Loaded | LoadFailure;

/** Is told each path just before it is read or looked for. */
export type Touch = (path: string) => void;

/** What the readers of the file's sections share. */
export interface Context {
  readonly source: Source;
  readonly keys: KeyReader;
  readonly now: number;
  /** The keys of each capability whose keys could all be read. */
  readonly wholeKeys: Map<Located, readonly PublicKey[]>;
  readonly warn: (node: Located | undefined, message: string) => void;
}

function readRegistry(text: string, path: string, touch: Touch, now: number): LoadResult {
  const source = new Source(path, text);
  const { root } = source;
  const warnings = new Map<string, { offset: number; count: number }>();
  const context: Context = {
    source,
    keys: new KeyReader(source, path, touch),
    now,
    wholeKeys: new Map(),
    warn(node, message) {
      const { offset, count } = warnings.get(message) ?? { offset: node?.keyOffset ?? 0, count: 0 };
      warnings.set(message, { offset, count: count + 1 });
    },
  };

  const extensions = [...source.mapping(root, "the file").keys()].filter((key) => key.startsWith("x-"));
  source.fields(root, "the file", FILE, [...SECTIONS, ...extensions]);
  source.require(root, "the file", "registry", "{ name: registry.example.com }");
  const section = readSettings(context, child(root, "registry"));
  const regions = readRegions(context, child(root, "regions"), section.name);
  const safety = source.fields(child(root, "safety"), "safety", SAFETY);
  const settings: RegistrySettings = {
    ...section,
    targets: readTargets(source, child(root, "targets"), section.name),
    secondaries: readSecondaries(source, child(root, "secondaries")),
    maxRemovals: safety.max_removals ?? 0.3,
    ...(safety.final_revocations && { finalRevocations: true }),
  };

  const error = source.error();
  if (error) {
    const name = agreedValue(valuesOf(valuesOf([root], "registry"), "name"), SETTINGS.name);
    if (name === undefined) return { error, partial: undefined };
    const targets = partialTargets([root], name);
    return {
      error,
      partial: {
        settings: { ...settings, name, targets, secondaries: partialSecondaries([root]) },
        entries: partialEntries(root, (node) => context.wholeKeys.get(node)),
      },
    };
  }
  return {
    registry: { ...settings, regions },
    warnings: [...warnings].map(([message, { offset, count }]) =>
      source.describe(offset, `warning: ${message}${count > 1 ? ` (here and in ${count - 1} more)` : ""}`),
    ),
  };
}

export interface LoaderOptions {
  /** The clock that says which entries have expired, and so need no key. */
  readonly now?: () => number;
}

/** Loads one registry, again and again. */
export class RegistryLoader {
  readonly #path: string;
  readonly #now: () => number;

  constructor(path: string, { now = () => Date.now() }: LoaderOptions = {}) {
    this.#path = path;
    this.#now = now;
  }

  /** Never throws for a fault in the input. `texts` stand in for the files at their paths. */
  load(touch: Touch = () => {}, texts?: ReadonlyMap<string, string>): LoadResult {
    try {
      touch(this.#path);
      const text = texts?.get(this.#path) ?? readText(this.#path, MAX_YAML_BYTES);
      return readRegistry(text, this.#path, touch, this.#now());
    } catch (error) {
      if (error instanceof RegionError) return { error, partial: undefined };
      throw error;
    }
  }
}

function orThrow(result: LoadResult): Loaded {
  if ("error" in result) throw result.error;
  return result;
}

/** Loads a registry once. Throws one `invalid_file` error with a line for every fault. */
export function loadRegistry(path: string, touch?: Touch): Loaded {
  return orThrow(new RegistryLoader(path).load(touch));
}

/** As {@link loadRegistry}, with `text` standing in for the file at `path`. */
export function parseRegistry(text: string, path: string, touch?: Touch): Loaded {
  return orThrow(new RegistryLoader(path).load(touch, new Map([[path, text]])));
}
