import { resolve } from "node:path";
import { RegionError } from "../error.js";
import { errorOf, Problems } from "../input/problems.js";
import { child, Source } from "../input/source.js";
import { runAtOnce, runInSlices, type Steps } from "../input/steps.js";
import { type Context, Warnings } from "./context.js";
import { FileSet, type PendingFile } from "./file-set.js";
import { findIncludedFiles } from "./includes.js";
import { type FileInLoad, joinPartialEntries, joinRegions } from "./join-regions.js";
import { KeyFiles } from "./read-keys.js";
import {
  checkIncludedSections,
  partialSettings,
  readIncludePatterns,
  readMainSections,
} from "./read-sections.js";
import type { PartialRegistry, Region, Registry } from "./registry.js";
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
  /** Present if the main file is YAML and names its registry. It covers the included files that are YAML. */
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
}

/**
 * Loads one registry, again and again. Each load gives what a first load would, but reads only what has
 * changed, and returns the same Region and Capability objects as the last good load for all that has not.
 */
export class RegistryLoader {
  readonly #path: string;
  readonly #now: () => number;
  readonly #texts: ReadonlyMap<string, string> | undefined;
  readonly #fileSet: FileSet;
  readonly #keyFiles = new KeyFiles();
  #files: readonly FileInLoad[] = [];
  #regions: readonly Region[] = [];
  #regionFiles: ReadonlyMap<string, readonly string[]> = new Map();

  constructor(path: string, { now = () => Date.now(), texts, useFastParser = true }: LoaderOptions = {}) {
    this.#path = path;
    this.#now = now;
    this.#texts = texts;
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

  /** The paths of the files that list `london1` or `london1/api` in the last load. */
  filesOf(id: string): string[] {
    const [region, name] = id.toLowerCase().split("/");
    const lists = ({ id, capabilities }: FileInLoad["regions"][number]): boolean =>
      id.toLowerCase() === region &&
      (name === undefined || capabilities.some(({ capability }) => capability.name.toLowerCase() === name));
    return this.#files.filter(({ regions }) => regions.some(lists)).map(({ path }) => path);
  }

  *#load(touch: Touch): Steps<LoadResult> {
    this.#keyFiles.beginLoad(touch);
    this.#files = [];
    try {
      const main = yield* this.#fileSet.open(this.#path, touch, { mayBePipe: true });
      return yield* this.#loadFrom(main, touch);
    } catch (error) {
      if (!(error instanceof RegionError)) throw error;
      return { error, partial: yield* this.#loadLastIncluded(touch) };
    } finally {
      this.#keyFiles.endLoad();
      this.#fileSet.endLoad();
    }
  }

  /** While the main file is missing or is not YAML, the files that it last included can still revoke. */
  *#loadLastIncluded(touch: Touch): Steps<PartialRegistry | undefined> {
    const main = this.#fileSet.lastVersionOf(this.#path);
    if (!main || !child(main.root, "include")) return undefined;
    this.#fileSet.endLoad();
    const result = yield* this.#loadFrom(main, touch, true);
    return "error" in result ? result.partial : undefined;
  }

  /** Throws the faults of a main file that is not YAML. The entries of an outdated one are not used. */
  *#loadFrom(opened: PendingFile, touch: Touch, isOutdated = false): Steps<LoadResult> {
    if (!opened.root) throw errorOf([opened.problems]);
    const context: Context = { now: this.#now(), keyFiles: this.#keyFiles, warnings: new Warnings() };
    const source = new Source(new Problems(this.#path, opened.problems.lines), opened.root);
    const settings = readMainSections(context, source, this.#path);
    const pending = [opened, ...(yield* this.#openIncluded(source, touch))];
    const { files, refusal } = yield* this.#fileSet.read(pending);
    const [main, ...included] = files;
    if (!main?.root) throw errorOf([(main ?? opened).problems]);
    const section = child(main.root, "regions") ?? child(main.root, "include");
    if (refusal) source.report(section?.keyOffset ?? 0, refusal);

    this.#files = [
      {
        path: main.path,
        problems: source.problems.addAll(main.problems),
        regions: isOutdated ? [] : main.regions,
      },
      ...included.map(({ path, root, regions, problems: known }) => {
        const problems = new Problems(path, known.lines).addAll(known);
        if (root) checkIncludedSections(new Source(problems, root));
        return { path, problems, regions };
      }),
    ];
    const joined =
      refusal || isOutdated ? undefined : yield* joinRegions(context, settings.name, this.#files);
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

  /** Opens the included files, and reports at the main file's `include:` those that cannot be read. */
  *#openIncluded(main: Source, touch: Touch): Steps<PendingFile[]> {
    const opened: PendingFile[] = [];
    const unwritten = [...(this.#texts?.keys() ?? [])];
    const found = findIncludedFiles(this.#path, readIncludePatterns(main), touch, unwritten);
    for (const { path, pattern } of found) {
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
