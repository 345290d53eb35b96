import { causeOf, RegionError } from "../error.js";
import { Follower } from "../input/follow.js";
import { type LoaderOptions, type LoadResult, RegistryLoader } from "./load.js";

/** Follows a registry's files, and delivers a result at the start and after each change. */
export function followRegistry(
  path: string,
  deliver: (result: LoadResult) => void,
  options?: LoaderOptions,
): Pick<Follower<LoadResult>, "start" | "reload" | "close"> {
  const loader = new RegistryLoader(path, options);
  return new Follower(
    (touch) => loader.load(touch),
    (reading) => {
      if (!reading.error) return deliver(reading.value);
      const error = new RegionError("system", causeOf(reading.error), { cause: reading.error });
      deliver({ error, partial: undefined });
    },
  );
}
