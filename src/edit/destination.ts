import { dirname, resolve } from "node:path";
import { printable, quoted, throwInvalidValue } from "../error.js";
import { ownsName } from "../registry/ownership.js";
import type { Place } from "./entry.js";
import { findOrCreate, type RegistryFile, type RegistryFiles } from "./registry-files.js";

/** Where a file that someone names may be: a relative path starts at the working folder, or at the main file's. */
export function candidatePaths(mainPath: string, typed: string): string[] {
  return [resolve(typed), resolve(dirname(mainPath), typed)];
}

export const listPaths = (paths: readonly string[]): string =>
  paths.map((path) => printable(path)).join(", ");

/** Finds the files that new entries go in. A file that does not exist yet is the same object each time. */
export class Destinations {
  readonly #files: RegistryFiles;
  readonly #byTypedPath = new Map<string, RegistryFile>();

  constructor(files: RegistryFiles) {
    this.#files = files;
  }

  named(typed: string): RegistryFile {
    const { main } = this.#files;
    const file = this.#byTypedPath.get(typed) ?? findOrCreate(this.#files, candidatePaths(main.path, typed));
    if (!file) {
      throwInvalidValue(
        `${printable(typed)} is not part of the registry; name a file that "include" in ${printable(main.path)} matches`,
      );
    }
    const same = [...this.#byTypedPath.values()].find(({ path }) => path === file.path) ?? file;
    this.#byTypedPath.set(typed, same);
    return same;
  }

  /** The paths of the files whose `owns` has this name. The main file and unrestricted files are not among them. */
  ownersOf(id: string): string[] {
    return this.#files.restricted.filter(({ owns }) => ownsName(owns, id)).map(({ path }) => path);
  }

  /** The file that owns a name, if exactly one does. */
  soleOwnerOf(id: string): RegistryFile | undefined {
    const [owner, another] = this.ownersOf(id);
    return owner === undefined || another !== undefined ? undefined : this.named(resolve(owner));
  }

  /** The file for a new entry, if `into` or `owns` decides it. */
  choose(id: string, into: RegistryFile | undefined): RegistryFile | undefined {
    const owners = this.ownersOf(id);
    if (into && !ownsName(into.owns, id)) {
      const remedy =
        owners.length > 0 ? `it belongs in ${listPaths(owners)}` : 'add it to that file\'s "owns" first';
      throwInvalidValue(`${printable(into.path)} does not own ${quoted(id)}; ${remedy}`);
    }
    if (into) return into;
    if (owners.length > 1) {
      throwInvalidValue(`several files own ${quoted(id)}; choose one with --into: ${listPaths(owners)}`);
    }
    const glob = this.#files.patterns.find(({ owns }) => owns && ownsName(owns, id));
    if (glob && owners.length === 0) {
      throwInvalidValue(
        `${quoted(id)} belongs in ${printable(glob.text)}, which matches no file; name a new one with --into`,
      );
    }
    return this.soleOwnerOf(id);
  }
}

/** A listing of a region that the file does not have yet. */
export function newRegionPlace(file: RegistryFile, region: string): Place {
  return { file, path: ["regions", region], fields: new Map() };
}
