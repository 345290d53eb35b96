import { resolve } from "node:path";
import { RegionError } from "../error.js";
import { runAtOnce, runInSlices, type Steps } from "../input/steps.js";
import { errorOf, Problems } from "../yaml/problems.js";
import { Source } from "../yaml/source.js";
import { type Context, Warnings } from "./context.js";
import { FileSet, type PendingFile } from "./file-set.js";
import { FaultyFiles, freezeRegistry } from "./freeze.js";
import { type FileGathering, gatherFiles } from "./gather-files.js";
import { joinRegions } from "./join-regions.js";
import { readIncludes } from "./read-includes.js";
import { KeyFiles } from "./read-keys.js";
import { readMainSections, statedSettings } from "./read-sections.js";
import type { Region, Registry, RegistrySettings } from "./registry.js";
import { reuseUnchanged } from "./reuse.js";

// A load has four stages. The main file's settings are read (read-sections.ts). Each file is parsed, and its
// regions are read, from its text alone, so that result is kept until the text changes (gather-files.ts). The
// regions of all files are joined, which is where ownership, key files and the clock come in (join-regions.ts).
// Then the names that a faulty file touches are frozen (freeze.ts).

export interface Loaded {
  readonly registry: Registry;
  /** An `invalid_file` error with a line for every fault, if there are any. */
  readonly error: RegionError | undefined;
  /** Each as `file:line:column: warning: …`. */
  readonly warnings: readonly string[];
}

/** There is no registry if the main file is not YAML, or does not name one. */
export type LoadResult =
  | Loaded
  | { readonly registry: undefined; readonly error: RegionError; readonly warnings: readonly string[] };

/** Is told each file or folder just before it is read or looked for. A RegionError from it fails that read. */
export type Touch = (path: string) => void;

export interface LoaderOptions {
  /** The clock that says which entries have expired, and so need no key. */
  readonly now?: () => number;
  /** Texts that stand in for the main file or included files, by absolute path. Such a file need not exist. */
  readonly texts?: ReadonlyMap<string, string>;
  /** False has the `yaml` library parse every file whole. Tests compare the fast parser with that. */
  readonly useFastParser?: boolean;
  /** A daemon's last settings without faults. The files that they include can revoke whatever the main file says. */
  readonly settingsInUse?: () => RegistrySettings | undefined;
}

export function unreadable(error: RegionError): LoadResult {
  return { registry: undefined, error, warnings: [] };
}

/**
 * Loads one registry, again and again. Each load gives what a first load would, but reads only what has
 * changed, and returns the same Region and Capability objects as the last load for all that has not.
 */
export class RegistryLoader {
  readonly #path: string;
  readonly #options: LoaderOptions;
  readonly #fileSet: FileSet;
  readonly #keyFiles = new KeyFiles();
  #files: readonly string[] = [];
  #regions: readonly Region[] = [];

  constructor(path: string, options: LoaderOptions = {}) {
    this.#path = path;
    this.#options = options;
    this.#fileSet = new FileSet(options.texts, options.useFastParser ?? true);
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
  get files(): readonly string[] {
    return this.#files;
  }

  *#load(touch: Touch): Steps<LoadResult> {
    const now = this.#options.now?.() ?? Date.now();
    const context: Context = { now, keyFiles: this.#keyFiles, warnings: new Warnings() };
    const gathering: FileGathering = {
      mainPath: this.#path,
      fileSet: this.#fileSet,
      touch,
      unwritten: [...(this.#options.texts?.keys() ?? [])],
      warnings: context.warnings,
    };
    this.#keyFiles.beginLoad(touch);
    this.#files = [];
    try {
      return yield* this.#loadFiles(context, gathering, yield* this.#fileSet.openMain(this.#path, touch));
    } catch (error) {
      if (!(error instanceof RegionError)) throw error;
      return yield* this.#loadFormerFiles(context, gathering, error);
    } finally {
      this.#keyFiles.endLoad();
      this.#fileSet.endLoad();
    }
  }

  /** Throws if the main file is not YAML, or does not name its registry. */
  *#loadFiles(context: Context, gathering: FileGathering, main: PendingFile): Steps<Loaded> {
    if (!main.root) throw errorOf([main.problems]);
    const source = new Source(new Problems(this.#path, main.problems.lines), main.root);
    const includes = readIncludes(source);
    const read = readMainSections(context, source, this.#path);
    const stated = statedSettings(source, read);
    const inUse = this.#options.settingsInUse?.();
    const formerItems = inUse?.name === stated?.name ? inUse?.include : undefined;
    const gathered = yield* gatherFiles(gathering, { main, source, includes }, formerItems);
    const { files, include, ownership } = gathered;
    const joined = yield* joinRegions(context, read.name, files);

    // Frozen entries are copies, so the objects that are reused are those from before the marks.
    this.#regions = reuseUnchanged(
      joined.map(({ region }) => region),
      this.#regions,
    );
    const faulty = new FaultyFiles(files, gathered.unreadable);
    const regions = joined.map((each, index) =>
      faulty.mark({ ...each, region: this.#regions[index] ?? each.region }),
    );
    const current = files.filter(({ role }) => role !== "former");
    this.#files = current.map(({ path }) => path);
    const problems = current
      .filter(({ problems, clashes }) => problems.count + clashes.count > 0)
      .map(({ path, problems, clashes }) =>
        new Problems(path, problems.lines).addAll(problems).addAll(clashes),
      );
    const error = problems.length > 0 ? errorOf(problems) : undefined;
    if (!stated) throw error;

    const isMainFaulty = source.problems.count > 0;
    const registry: Registry = {
      ...(isMainFaulty ? stated : read),
      ...(include.length > 0 && { include }),
      ...(ownership && { ownership }),
      ...(error && { keptNames: faulty.names }),
      regions,
    };
    const warnings = context.warnings.list();
    return { registry: isMainFaulty ? freezeRegistry(registry, this.#path) : registry, error, warnings };
  }

  /** Nothing can be taken from the main file, but the files that it used to include can still revoke. */
  *#loadFormerFiles(context: Context, gathering: FileGathering, error: RegionError): Steps<LoadResult> {
    const inUse = this.#options.settingsInUse?.();
    if (!inUse?.include) return unreadable(error);
    this.#fileSet.startOver();
    const { files } = yield* gatherFiles(gathering, undefined, inUse.include);
    const regions = (yield* joinRegions(context, inUse.name, files)).map(({ region }) => region);
    return { registry: freezeRegistry({ ...inUse, regions }, this.#path), error, warnings: [] };
  }
}

function orThrow(result: LoadResult): Loaded {
  if (result.error || !result.registry) throw result.error;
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
