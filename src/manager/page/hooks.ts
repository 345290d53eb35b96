import { useCallback, useEffect, useRef, useState } from "preact/hooks";
import { call, type Failure, failureOf, type Overview } from "./api.js";

const POLL_MS = 1500;

export interface Task<T> {
  readonly busy: boolean;
  readonly value?: T;
  readonly failure?: Failure;
  /** Only the latest run counts. The last value stays in view while the next is on its way. */
  run(work: () => Promise<T>): Promise<void>;
  clear(): void;
}

export function useTask<T>(): Task<T> {
  const [state, setState] = useState<Omit<Task<T>, "run" | "clear">>({ busy: false });
  const latest = useRef(0);
  const run = useCallback(async (work: () => Promise<T>) => {
    const turn = ++latest.current;
    setState(({ value }) => ({ busy: true, value }));
    const outcome = await work().then(
      (value) => ({ value }),
      (error) => ({ failure: failureOf(error) }),
    );
    if (turn === latest.current) setState({ busy: false, ...outcome });
  }, []);
  const clear = useCallback(() => {
    latest.current++;
    setState({ busy: false });
  }, []);
  return { ...state, run, clear };
}

/** Runs `work` on mounting, whenever `key` changes, and when `again` is called. */
export function useQuery<T>(key: string, work: () => Promise<T>): Task<T> & { again(): Promise<void> } {
  const task = useTask<T>();
  const again = () => task.run(work);
  useEffect(() => void again(), [key]);
  return { ...task, busy: task.busy || (!task.value && !task.failure), again };
}

/** Polls the manager for changes to the registry. */
export function useOverview() {
  const [overview, setOverview] = useState<Overview>();
  const [failure, setFailure] = useState<Failure>();
  const stamp = useRef<string | undefined>(undefined);
  const queue = useRef(Promise.resolve());
  const refresh = useCallback(() => {
    queue.current = queue.current.then(async () => {
      try {
        const next = await call("overview", { stamp: stamp.current });
        if (next) setOverview(next);
        stamp.current = next?.stamp ?? stamp.current;
        setFailure(undefined);
      } catch (error) {
        stamp.current = undefined;
        setFailure(failureOf(error));
      }
    });
    return queue.current;
  }, []);
  useEffect(() => {
    const poll = async (): Promise<void> => {
      await refresh();
      setTimeout(poll, POLL_MS);
    };
    void poll();
  }, [refresh]);
  return { overview, failure, refresh };
}

export function useHash(): string {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => addEventListener("hashchange", () => setHash(location.hash)), []);
  return hash;
}
