import { RegionError } from "../error.js";
import { Follower } from "../files/follow.js";
import { partialOf } from "../reconcile/faulty-file.js";
import { followRegistry } from "../registry/follow.js";
import { type LoadResult, RegistryLoader, type Touch } from "../registry/load.js";
import type { PartialRegistry, Registry, RegistrySettings } from "../registry/registry.js";
import type { Signer } from "../signing/signer.js";
import type { KeySearch } from "./signing-state.js";

export interface ValidReading {
  readonly registry: Registry;
  readonly warnings: readonly string[];
  readonly key: KeySearch;
}

export interface FaultyReading {
  readonly registry?: undefined;
  readonly error: Error;
  readonly partial: PartialRegistry | undefined;
  /** The signing key of the registry that stays in use. Undefined leaves the daemon's key as it is. */
  readonly key: KeySearch | undefined;
}

/** One reading of the registry file, its key files and the signing key. */
export type FileReading = ValidReading | FaultyReading;

/** Why a reading is not enough to publish from, if it is not. */
export function faultOf(reading: FileReading): Error | undefined {
  if (!reading.registry) return reading.error;
  return reading.key.signer ? undefined : reading.key.error;
}

interface Listener {
  /** The registry that stays in use while the file has faults. */
  readonly desired: { readonly registry: Registry };
  update(reading: FileReading): void;
}

export interface ReaderOptions {
  readonly file: string;
  /** Throws if the daemon cannot work with a registry that is otherwise valid. */
  readonly checkRegistry: (registry: Registry) => void;
  /** Returns undefined if there is no signing key, and throws if it is damaged or is not the pinned one. */
  readonly findSigner: (settings: RegistrySettings, touch?: Touch) => Signer | undefined;
  readonly missingKeyError: () => RegionError;
  /** Makes the key to use if none is given or pinned. */
  readonly developmentKey: (() => Signer) | undefined;
}

const identityOf = (key: KeySearch | undefined): string | undefined =>
  key?.signer ? key.signer.pem : key?.error.message;

/** Follows the registry's files and the signing key, and gives a reading of both after a change to either. */
export class FileReader {
  readonly #options: ReaderOptions;
  readonly #registryFollower: ReturnType<typeof followRegistry>;
  readonly #keyFollower: Follower<KeySearch | undefined>;
  #latest: LoadResult | undefined;
  #latestKey: KeySearch | undefined;
  #developmentKey: Signer | undefined;
  #listener: Listener | undefined;

  constructor(options: ReaderOptions) {
    this.#options = options;
    this.#registryFollower = followRegistry(
      options.file,
      (result) => {
        this.#latest = this.#checked(result);
        this.#deliver();
      },
      { registryInUse: () => this.#listener?.desired.registry },
    );
    this.#keyFollower = new Follower(
      (touch) => this.#findCurrentKey(touch),
      (found) => {
        if (!found.error && identityOf(found.value) !== identityOf(this.#latestKey)) this.#deliver();
      },
    );
  }

  /** Reads the registry for the first time. */
  async start(): Promise<LoadResult> {
    await this.#registryFollower.start();
    if (!this.#latest) throw new Error("the registry file was not read");
    return this.#latest;
  }

  /** Reads the registry again at once, knowing which registry was last in use. */
  loadOnce(inUse: Registry): LoadResult {
    return this.#checked(new RegistryLoader(this.#options.file, { registryInUse: () => inUse }).load());
  }

  /**
   * Completes the first reading with the key for `settings`. Only now may a development key be made: a real
   * key that goes missing later must not give way to one that nobody trusts.
   */
  firstReading(result: LoadResult, settings: RegistrySettings, mayMakeDevelopmentKey: boolean): FileReading {
    this.#latestKey = this.#findKey(settings, undefined, mayMakeDevelopmentKey);
    return { ...result, key: this.#latestKey };
  }

  /** Gives `listener` every reading that is later than `first`. */
  listen(first: LoadResult, listener: Listener): void {
    this.#listener = listener;
    void this.#keyFollower.start();
    if (this.#latest !== first) this.#deliver();
    // Only now is it known which files the saved registry includes.
    if ("error" in first && listener.desired.registry.include) this.reload();
  }

  /** Reads the files again, whether or not they seem to have changed. */
  reload(): void {
    this.#registryFollower.reload();
  }

  close(): void {
    this.#registryFollower.close();
    this.#keyFollower.close();
  }

  #checked(result: LoadResult): LoadResult {
    if ("error" in result) return result;
    try {
      this.#options.checkRegistry(result.registry);
      return result;
    } catch (error) {
      if (!(error instanceof RegionError)) throw error;
      return { error, partial: partialOf(result.registry) };
    }
  }

  #deliver(): void {
    const key = this.#findCurrentKey();
    if (!this.#latest || !key) return;
    this.#latestKey = key;
    this.#listener?.update({ ...this.#latest, key });
    // The file can say where the key is kept, so what must be followed may have changed.
    this.#keyFollower.reload();
  }

  #findCurrentKey(touch?: Touch): KeySearch | undefined {
    if (!this.#latest || !this.#listener) return undefined;
    return this.#findKey(
      "error" in this.#latest ? this.#listener.desired.registry : this.#latest.registry,
      touch,
      false,
    );
  }

  #findKey(settings: RegistrySettings, touch: Touch | undefined, mayMakeDevelopmentKey: boolean): KeySearch {
    try {
      const found = this.#options.findSigner(settings, touch);
      if (found) this.#developmentKey = undefined;
      else if (mayMakeDevelopmentKey && !settings.publicKey) {
        this.#developmentKey = this.#options.developmentKey?.();
      }
      const signer = found ?? (settings.publicKey ? undefined : this.#developmentKey);
      return signer ? { signer } : { error: this.#options.missingKeyError() };
    } catch (error) {
      return { error: error instanceof Error ? error : new Error(String(error)) };
    }
  }
}
