import { isDeepStrictEqual } from "node:util";
import { causeOf, RegionError } from "../error.js";
import { Follower } from "../files/follow.js";
import { freezeRegistry } from "../registry/freeze.js";
import { type LoadResult, RegistryLoader, type Touch, unreadable } from "../registry/load.js";
import type { Registry, RegistrySettings } from "../registry/registry.js";
import type { Signer } from "../signing/signer.js";
import type { KeySearch } from "./signing-state.js";

/** One reading of the registry's files, their key files and the signing key. */
export interface FileReading {
  readonly registry: Registry | undefined;
  readonly error: Error | undefined;
  readonly warnings: readonly string[];
  /** The signing key for these settings, or with a faulty main file for those in use. Undefined keeps the daemon's. */
  readonly key: KeySearch | undefined;
  /** If the file pins another key and that is not at hand, the key for the settings in use. */
  readonly keyInUse?: KeySearch;
}

/** Why a reading is not enough to publish everything from, if it is not. */
export function faultOf({ error, key }: FileReading): Error | undefined {
  return error ?? (key?.signer ? undefined : key?.error);
}

/** Why a reading is not enough to publish anything from, if it is not. */
export function mainFaultOf(reading: FileReading): Error | undefined {
  return usableSettings(reading) && reading.key?.signer ? undefined : faultOf(reading);
}

/** The registry, unless its main file has faults. */
export function usableSettings({ registry }: Pick<FileReading, "registry">): Registry | undefined {
  return registry?.frozen ? undefined : registry;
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
  readonly #registryFollower: Follower<LoadResult>;
  readonly #keyFollower: Follower<KeySearch | undefined>;
  #latest: LoadResult | undefined;
  #latestKey: KeySearch | undefined;
  #developmentKey: Signer | undefined;
  #listener: Listener | undefined;

  constructor(options: ReaderOptions) {
    this.#options = options;
    const loader = new RegistryLoader(options.file, {
      settingsInUse: () => this.#listener?.desired.registry,
    });
    this.#registryFollower = new Follower(
      (touch) => loader.loadAsync(touch),
      (reading) => {
        this.#latest = reading.error
          ? unreadable(new RegionError("system", causeOf(reading.error), { cause: reading.error }))
          : this.#checked(reading.value);
        this.#deliver();
      },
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
    return this.#checked(new RegistryLoader(this.#options.file, { settingsInUse: () => inUse }).load());
  }

  /**
   * Completes the first reading with its key. Only now may a development key be made: a real key that goes
   * missing later must not give way to one that nobody trusts.
   */
  firstReading(result: LoadResult, inUse: RegistrySettings, mayMakeDevelopmentKey: boolean): FileReading {
    return this.#withKey(result, inUse, mayMakeDevelopmentKey);
  }

  /** Gives `listener` every reading that is later than `first`. */
  listen(first: LoadResult, listener: Listener): void {
    this.#listener = listener;
    void this.#keyFollower.start();
    if (this.#latest !== first) this.#deliver();
    // Only now is it known which files the saved registry includes.
    const { include } = listener.desired.registry;
    if (first.error && include && !isDeepStrictEqual(include, first.registry?.include)) this.reload();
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
    const registry = usableSettings(result);
    if (!registry) return result;
    try {
      this.#options.checkRegistry(registry);
      return result;
    } catch (error) {
      if (!(error instanceof RegionError)) throw error;
      return { ...result, error, registry: freezeRegistry(registry, this.#options.file) };
    }
  }

  #deliver(): void {
    if (!this.#latest || !this.#listener) return;
    this.#listener.update(this.#withKey(this.#latest, this.#listener.desired.registry, false));
    // The file can say where the key is kept, so what must be followed may have changed.
    this.#keyFollower.reload();
  }

  #findCurrentKey(touch?: Touch): KeySearch | undefined {
    if (!this.#latest || !this.#listener) return undefined;
    return this.#findKey(usableSettings(this.#latest) ?? this.#listener.desired.registry, touch, false);
  }

  #withKey(result: LoadResult, inUse: RegistrySettings, mayMakeDevelopmentKey: boolean): FileReading {
    const settings = usableSettings(result) ?? inUse;
    const key = this.#findKey(settings, undefined, mayMakeDevelopmentKey);
    this.#latestKey = key;
    const isRotating = !key.signer && inUse.publicKey && settings.publicKey?.pem !== inUse.publicKey.pem;
    return isRotating
      ? { ...result, key, keyInUse: this.#findKey(inUse, undefined, false) }
      : { ...result, key };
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
