import { resolve } from "node:path";
import { RegionError } from "../error.js";
import { runAtOnce, runInSlices, type Steps } from "../input/steps.js";
import { detached } from "../input/text.js";
import { errorOf, Problems } from "../yaml/problems.js";
import { child, Source } from "../yaml/source.js";
import { type Context, Warnings } from "./context.js";
import { FileSet, type PendingFile } from "./file-set.js";
import { findIncludedFiles, type IncludedFile, silentPattern } from "./includes.js";
import { type FileInLoad, joinPartialEntries, joinRegions } from "./join-regions.js";
import { withMoreEntries } from "./partial.js";
import { KeyFiles } from "./read-keys.js";
import {
  checkIncludedSections,
  partialSettings,
  readIncludePatterns,
  readMainSections,
} from "./read-sections.js";
import type { PartialRegistry, Region, Registry, RegistrySettings } from "./registry.js";
import { reuseUnchanged } from "./reuse.js";

// A load has three stages. Each file is parsed, and its regions are read, from its text alone, so that
// result is kept until the text changes (file-set.ts). The main file's settings are read (read-sections.ts).
// Then the regions of all files are joined, which is where key files and the clock come in (join-regions.ts).

export interface Loaded {
  readonly registry: Registry;
  /** Each as `file:line:column: warning: …`. */
  readonly warnings: readonly string[];
}

export interface LoadFailure {
  /** An `invalid_file` error with a line for every fault. */
  readonly error: RegionError;
  /**
   * Present if the main file is YAML and names its registry, or if `registryInUse` has included files. It
   * covers the included files that are YAML.
   */
  readonly partial: PartialRegistry | undefined;
}

/** Tell the two apart with `"error" in result`. */
export type LoadResult = Loaded | LoadFailure;

/** Is told each file or folder just before it is read or looked for. A RegionError from it fails that read. */
export type Touch = (path: string) => void;

export interface LoaderOptions {
  /** The clock that says which entries have expired, and so need no key. */
  readonly now?: () => number;
  /** Texts that stand in for the main file or included files, by absolute path. Such a file need not exist. */
  readonly texts?: ReadonlyMap<string, string>;
  /** False has the `yaml` library parse every file whole. Tests compare the fast parser with that. */
  readonly useFastParser?: boolean;
  /** The registry that a daemon keeps using while the files have faults. Its included files can still revoke. */
  readonly registryInUse?: () => Registry | undefined;
}

/**
 * Loads one registry, again and again. Each load gives what a first load would, but reads only what has
 * changed, and returns the same Region and Capability objects as the last good load for all that has not.
 */
export class RegistryLoader {
  readonly #path: string;
  readonly #now: () => number;
  readonly #texts: ReadonlyMap<string, string> | undefined;
  readonly #registryInUse: LoaderOptions["registryInUse"];
  readonly #fileSet: FileSet;
  readonly #keyFiles = new KeyFiles();
  #files: readonly FileInLoad[] = [];
  #regions: readonly Region[] = [];
  #regionFiles: ReadonlyMap<string, readonly string[]> = new Map();

  constructor(path: string, options: LoaderOptions = {}) {
    const { now = () => Date.now(), texts, useFastParser = true, registryInUse } = options;
    this.#path = path;
    this.#now = now;
    this.#texts = texts;
    this.#registryInUse = registryInUse;
    this.#fileSet = new FileSet(texts, useFastParser);
  }

  /** Never throws for a fault in the input. */
  load(touch: Touch = () => {}): LoadResult {
    return runAtOnce(this.#load(touch));
  }

  /** As {@link load}, but it lets the event loop turn. Begin no other load until this one has ended. */
  loadAsync(touch: Touch = () => {}): Promise<LoadResult> {
    return runInSlices(this.#load(touch));
  }

  /** The paths of the files of the last load that could be read, the main file first. */
  get files(): string[] {
    return this.#files.map(({ path }) => path);
  }

  /** The paths of the files that list each region in the last good load, by its id in lower case. */
  get regionFiles(): ReadonlyMap<string, readonly string[]> {
    return this.#regionFiles;
  }

  *#load(touch: Touch): Steps<LoadResult> {
    const context: Context = { now: this.#now(), keyFiles: this.#keyFiles, warnings: new Warnings() };
    this.#keyFiles.beginLoad(touch);
    this.#files = [];
    try {
      let result: LoadResult;
      try {
        result = yield* this.#loadFiles(context, touch);
      } catch (error) {
        if (!(error instanceof RegionError)) throw error;
        result = { error, partial: undefined };
      }
      if (!("error" in result)) return result;
      return { ...result, partial: yield* this.#withFormerlyIncluded(context, touch, result.partial) };
    } finally {
      this.#keyFiles.endLoad();
      this.#fileSet.endLoad();
    }
  }

  /** Throws if the main file cannot be read, or is not YAML. */
  *#loadFiles(context: Context, touch: Touch): Steps<LoadResult> {
    const opened = yield* this.#fileSet.open(this.#path, touch, { mayBePipe: true });
    if (!opened.root) throw errorOf([opened.problems]);
    const source = new Source(new Problems(this.#path, opened.problems.lines), opened.root);
    const patterns = readIncludePatterns(source);
    const settings: RegistrySettings = {
      ...readMainSections(context, source, this.#path),
      ...(patterns.length > 0 && { include: patterns.map(({ text }) => detached(text)) }),
    };
    const unwritten = [...(this.#texts?.keys() ?? [])];
    const found = findIncludedFiles(this.#path, patterns, touch, unwritten);
    const { files, refusal } = yield* this.#fileSet.read([opened, ...(yield* this.#openAll(found, touch))]);
    const [main, ...included] = files;
    if (!main?.root) throw errorOf([(main ?? opened).problems]);
    const section = child(main.root, "regions") ?? child(main.root, "include");
    if (refusal) source.report(section?.keyOffset ?? 0, refusal);

    this.#files = [
      { path: main.path, problems: source.problems.addAll(main.problems), regions: main.regions },
      ...included.map(({ path, root, regions, problems: known }) => {
        const problems = new Problems(path, known.lines).addAll(known);
        if (root) checkIncludedSections(new Source(problems, root));
        return { path, problems, regions };
      }),
    ];
    const joined = refusal ? undefined : yield* joinRegions(context, settings.name, this.#files);
    const faulty = this.#files.map(({ problems }) => problems).filter(({ count }) => count > 0);
    if (joined && faulty.length === 0) {
      this.#regions = reuseUnchanged(joined.regions, this.#regions);
      this.#regionFiles = joined.regionFiles;
      return { registry: { ...settings, regions: this.#regions }, warnings: context.warnings.list() };
    }
    const certain = partialSettings(source, settings);
    const partial = certain && {
      settings: certain,
      entries: yield* joinPartialEntries(context, this.#files),
    };
    return { error: errorOf(faulty), partial };
  }

  /**
   * A fault in the main file can hide the included files: it is not YAML, it has lost its name, or `include`
   * has a typing mistake. The files that the registry in use includes can still revoke.
   */
  *#withFormerlyIncluded(
    context: Context,
    touch: Touch,
    partial: PartialRegistry | undefined,
  ): Steps<PartialRegistry | undefined> {
    const inUse = this.#registryInUse?.();
    if (!inUse?.include || (partial && partial.settings.name !== inUse.name)) return partial;
    const patterns = inUse.include.filter((text) => !partial?.settings.include?.includes(text));
    const alreadyRead = new Set(partial ? this.files : []);
    const found = findIncludedFiles(this.#path, patterns.map(silentPattern), touch);
    const hidden = found.filter(({ path }) => !alreadyRead.has(path));
    if (hidden.length === 0) return partial;
    const { files } = yield* this.#fileSet.read(yield* this.#openAll(hidden, touch));
    const entries = yield* joinPartialEntries(context, files);
    const { regions: _, ...settings } = inUse;
    return {
      settings: partial?.settings ?? settings,
      entries: withMoreEntries(partial?.entries ?? [], entries),
    };
  }

  /** Opens included files, and reports at the main file's `include:` those that cannot be read. */
  *#openAll(files: readonly IncludedFile[], touch: Touch): Steps<PendingFile[]> {
    const opened: PendingFile[] = [];
    for (const { path, pattern } of files) {
      try {
        opened.push(yield* this.#fileSet.open(path, touch));
      } catch (error) {
        if (!(error instanceof RegionError)) throw error;
        pattern.report(error.message);
      }
      yield;
    }
    return opened;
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
  return orThrow(new RegistryLoader(path, { texts: new Map([[resolve(path), text]]) }).load(touch));
}
