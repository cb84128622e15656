import { setTimeout as sleep } from "node:timers/promises";
import { hasCode, StorageError } from "../../src/contracts/errors.ts";
import { type Failure, type Identity, serviceFailure } from "./failures.ts";

/** How long a service is waited for. */
export interface Patience {
  /** Seconds of silence after which a request is given up. 30 by default. */
  timeout?: number | undefined;
  /** How often a request is sent again after a timeout, a lost connection, a 429 or a 5xx. 2 by default. */
  retries?: number | undefined;
}

/** One try of a call. */
export interface Attempt {
  /** Fires when the try is given up. */
  signal: AbortSignal;
  /** Tells that bytes are moving, so the timeout starts again. */
  progress(): void;
  /** True where an earlier try may have done the work and lost its answer. */
  isRetry: boolean;
}

/** Runs `work`, which must be safe to repeat. `action` completes "could not …". */
export type Call = <T>(action: string, work: (attempt: Attempt) => Promise<T>) => Promise<T>;

/** What only the service can tell about one of its errors. */
export type Diagnosis = Pick<Failure, "status" | "code" | "advice">;

export const DEFAULT_TIMEOUT = 30;

async function watched<T>(seconds: number, isRetry: boolean, work: (attempt: Attempt) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const silence = new Promise<never>((_, reject) => {
    timer = setTimeout(() => {
      reject(Object.assign(new Error(`there was no answer for ${seconds} s`), { name: "TimeoutError" }));
      controller.abort();
    }, seconds * 1000);
  });
  try {
    return await Promise.race([
      silence,
      work({ signal: controller.signal, progress: () => timer?.refresh(), isRetry }),
    ]);
  } finally {
    clearTimeout(timer);
    timer = undefined;
  }
}

/** Gives a service's calls one timeout, one way of retrying and typed errors, whatever its SDK does by itself. */
export function createCall(service: Identity, patience: Patience, diagnose: (error: unknown) => Diagnosis): Call {
  const { timeout = DEFAULT_TIMEOUT, retries = 2 } = patience;
  if (!(timeout > 0 && timeout < 2_000_000) || !Number.isInteger(retries) || retries < 0) {
    throw new StorageError(
      "INVALID_CONFIG",
      `${service.name}(): timeout is ${timeout} and retries is ${retries}. Give seconds above 0, and a whole number from 0.`,
    );
  }
  return async (action, work) => {
    for (let tries = 0; ; tries++) {
      try {
        return await watched(timeout, tries > 0, work);
      } catch (cause) {
        // A typed error comes from an inner call, which has had its own retries.
        if (cause instanceof StorageError) throw cause;
        const error = serviceFailure(service, { action, cause, ...diagnose(cause) });
        if (tries === retries || !hasCode(error, "SERVICE_UNAVAILABLE")) throw error;
      }
      await sleep(Math.min(100 * 4 ** tries, 10_000) * (0.5 + Math.random()));
    }
  };
}

/** Runs `open` once for all callers. A failure is not kept: the next caller tries again. */
export function onFirstUse<T>(open: () => Promise<T>): () => Promise<T> {
  let opened: Promise<T> | undefined;
  return () => {
    opened ??= open().catch((error) => {
      opened = undefined;
      throw error;
    });
    return opened;
  };
}
