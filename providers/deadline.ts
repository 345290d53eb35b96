import { Unanswered } from "./errors.js";
import { onAbort } from "./pause.js";

/** Sends one request, and should give up when the signal aborts. */
export type Send<T> = (signal: AbortSignal) => Promise<T>;

/**
 * Runs a request until it is answered, `signal` aborts, or `deadline` milliseconds have passed. It does not
 * rely on the request to heed its signal, because some steps in an SDK do not, such as fetching credentials.
 */
export async function withDeadline<T>(
  send: Send<T>,
  service: string,
  deadline: number,
  signal: AbortSignal,
): Promise<T> {
  signal.throwIfAborted();
  const request = new AbortController();
  const timer = setTimeout(
    () => request.abort(new Unanswered(`${service} did not answer within ${deadline / 1000} s`)),
    deadline,
  );
  const stopListening = onAbort([signal], () => request.abort(signal.reason));
  try {
    return await new Promise<T>((resolve, reject) => {
      request.signal.addEventListener("abort", () => reject(request.signal.reason));
      send(request.signal).then(resolve, reject);
    });
  } finally {
    clearTimeout(timer);
    stopListening();
  }
}
