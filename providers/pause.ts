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
        for (const each of signals) each.removeEventListener("abort", end);
        resolve();
      };
      const timer = setTimeout(end, milliseconds);
      for (const each of signals) each.addEventListener("abort", end);
    });
  }
  signal.throwIfAborted();
}
