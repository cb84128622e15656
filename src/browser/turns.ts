import pLimit from "p-limit";

export type InTurn = <T>(signal: AbortSignal, work: () => Promise<T>) => Promise<T>;

/** A queue that runs `count` pieces of work at once. An abort rejects at once, even while its work waits. */
export function turns(count: number): InTurn {
  const limit = pLimit(count);
  return (signal, work) =>
    new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const abort = (): void => reject(signal.reason);
      signal.addEventListener("abort", abort);
      limit(() => (signal.aborted ? Promise.reject(signal.reason) : work()))
        .then(resolve, reject)
        .finally(() => signal.removeEventListener("abort", abort));
    });
}
