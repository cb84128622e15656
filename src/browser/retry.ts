import { UploadError } from "./errors.ts";
import { isOffline } from "./request.ts";

export const DEFAULT_RETRIES = 6;

const FIRST_PAUSE = 400;
const LONGEST_PAUSE = 15_000;

/** Repeats `attempt` while it fails in a way that may pass. Failures while the device is offline do not count. */
export async function retrying<T>(retries: number, signal: AbortSignal, attempt: () => Promise<T>): Promise<T> {
  for (let failures = 0; ; ) {
    try {
      return await attempt();
    } catch (error) {
      const code = error instanceof UploadError && error.code;
      if (code === "NETWORK" && isOffline()) await pause(LONGEST_PAUSE, signal);
      else if ((code === "NETWORK" || code === "SERVER_FAILED") && failures < retries) {
        await pause(Math.min(FIRST_PAUSE * 2 ** failures++, LONGEST_PAUSE) * (0.5 + Math.random() / 2), signal);
      } else throw error;
    }
  }
}

/** Ends early when the connection comes back. */
function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const end = (): void => {
      clearTimeout(timer);
      removeEventListener("online", end);
      signal.removeEventListener("abort", end);
      if (signal.aborted) reject(signal.reason);
      else resolve();
    };
    const timer = setTimeout(end, milliseconds);
    addEventListener("online", end);
    signal.addEventListener("abort", end);
  });
}
