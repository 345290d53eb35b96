import { causeOf, RegionError } from "../error.js";
import { Follower, type Reading } from "../files/follow.js";
import { type LoaderOptions, type LoadResult, RegistryLoader } from "./load.js";
import { MoveDelay } from "./moves.js";

/**
 * Follows a registry's files, and delivers a result at the start and after each change. In a registry with
 * includes, an entry whose lines are deleted stays in the results for a few seconds, as moves.ts explains.
 */
export function followRegistry(
  path: string,
  deliver: (result: LoadResult) => void,
  options: LoaderOptions = {},
): Pick<Follower<LoadResult>, "start" | "reload" | "close"> {
  const { now = () => Date.now() } = options;
  const loader = new RegistryLoader(path, options);
  const moves = new MoveDelay();
  let timer: NodeJS.Timeout | undefined;

  function delayMoves(result: LoadResult): LoadResult {
    clearTimeout(timer);
    if ("error" in result) {
      moves.noteRevocations(result.partial?.entries ?? [], now());
      return result;
    }
    const { regionFiles, files } = loader;
    const loaded = { regions: result.registry.regions, regionFiles, hasIncludes: files.length > 1 };
    const regions = moves.pass(loaded, now(), performance.now());
    const { dueAt } = moves;
    if (dueAt === undefined) return result;
    timer = setTimeout(() => follower.reload(), dueAt - performance.now()).unref();
    return { ...result, registry: { ...result.registry, regions } };
  }

  function resultOf(reading: Reading<LoadResult>): LoadResult {
    if (!reading.error) return delayMoves(reading.value);
    const error = new RegionError("system", causeOf(reading.error), { cause: reading.error });
    return { error, partial: undefined };
  }

  const follower = new Follower(
    (touch) => loader.loadAsync(touch),
    (reading) => deliver(resultOf(reading)),
  );
  return {
    start: () => follower.start(),
    reload: () => follower.reload(),
    close() {
      clearTimeout(timer);
      follower.close();
    },
  };
}
