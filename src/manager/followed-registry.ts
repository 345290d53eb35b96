import { causeOf, RegionError } from "../error.js";
import { Follower } from "../files/follow.js";
import { type LoadResult, RegistryLoader, unreadable } from "../registry/load.js";
import type { Registry } from "../registry/registry.js";

/** What the page shows of the registry's files. */
export interface View {
  /**
   * - "valid": the files as they are.
   * - "partial": they have faults, and what those touch is frozen in `registry`.
   * - "unreadable": they say nothing at all, and `registry` is what was last shown, if anything was.
   */
  readonly status: "valid" | "partial" | "unreadable";
  readonly registry: Registry | undefined;
  readonly error: string | undefined;
  readonly warnings: readonly string[];
}

function viewOf(result: LoadResult, previous: View): View {
  const { registry, error, warnings } = result;
  const status = !error ? "valid" : registry ? "partial" : "unreadable";
  return { status, registry: registry ?? previous.registry, error: error?.message, warnings };
}

/** Follows the registry's files. Unlike a daemon, it shows a deleted entry as gone at once. */
export class FollowedRegistry {
  /** Rises at every reading. */
  version = 0;
  view: View = {
    status: "unreadable",
    registry: undefined,
    error: "the file has not been read",
    warnings: [],
  };
  /** The paths of the files that the main file includes. */
  includedFiles: readonly string[] = [];
  readonly #follower: Follower<LoadResult>;
  readonly #waiting: Array<() => void> = [];

  constructor(file: string) {
    const loader = new RegistryLoader(file);
    this.#follower = new Follower(
      (touch) => loader.loadAsync(touch),
      (reading) => {
        const result = reading.error
          ? unreadable(new RegionError("system", causeOf(reading.error)))
          : reading.value;
        this.view = viewOf(result, this.view);
        this.includedFiles = loader.files.slice(1);
        this.version++;
        this.#wake();
      },
    );
  }

  get registry(): Registry {
    if (this.view.registry) return this.view.registry;
    throw new RegionError("invalid_file", this.view.error ?? "");
  }

  start(): Promise<void> {
    return this.#follower.start();
  }

  /** Resolves after the next reading, so that the page sees its own edit. */
  reload(): Promise<void> {
    return new Promise((resolve) => {
      this.#waiting.push(resolve);
      this.#follower.reload();
    });
  }

  close(): void {
    this.#follower.close();
    this.#wake();
  }

  #wake(): void {
    for (const resolve of this.#waiting.splice(0)) resolve();
  }
}
