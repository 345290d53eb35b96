import { setMaxListeners } from "node:events";

/** Calls `listener` when one of the signals aborts. Returns a function that stops listening. */
export function onAbort(signals: readonly AbortSignal[], listener: () => void): () => void {
  for (const signal of signals) {
    // Dozens of parallel requests share one signal, which Node would report as a leak.
    setMaxListeners(Infinity, signal);
    signal.addEventListener("abort", listener);
  }
  return () => {
    for (const signal of signals) signal.removeEventListener("abort", listener);
  };
}

/** Waits. Throws the reason of `signal` if that aborts, and returns early if one of `wakeOn` does. */
export async function pause(
  milliseconds: number,
  signal: AbortSignal,
  ...wakeOn: ReadonlyArray<AbortSignal | undefined>
): Promise<void> {
  const signals = [signal, ...wakeOn].filter((each) => each !== undefined);
  if (milliseconds > 0 && !signals.some(({ aborted }) => aborted)) {
    await new Promise<void>((resolve) => {
      const end = (): void => {
        clearTimeout(timer);
        stopListening();
        resolve();
      };
      const timer = setTimeout(end, milliseconds);
      const stopListening = onAbort(signals, end);
    });
  }
  signal.throwIfAborted();
}
