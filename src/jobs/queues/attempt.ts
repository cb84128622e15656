import pLimit, { type LimitFunction } from "p-limit";
import type { Job, JobName, JobRunner } from "../../contracts/queue.ts";

/** Jobs that share a lane wait for each other. Media work and the application's own cannot hold up a purge. */
export const LANES = {
  analyze: "media",
  variant: "media",
  preview: "media",
  purge: "purge",
  mirror: "mirror",
  ingest: "ingest",
} as const satisfies Record<JobName, string>;

/** How many jobs each lane runs at once, unless a worker is told otherwise. */
export const CONCURRENCY = { media: 2, purge: 4, mirror: 4, ingest: 4 } as const;

export type Lanes = Record<keyof typeof CONCURRENCY, LimitFunction>;

export function createLanes(concurrency?: number): Lanes {
  const lanes = Object.entries(CONCURRENCY).map(([lane, usual]) => [lane, pLimit(concurrency ?? usual)]);
  return Object.fromEntries(lanes);
}

/** The same for a job and its twin. */
export function jobKey({ name, id }: Job): string {
  return `${name}-${id}`;
}

/** Runs a job once and reports a failure. Never rejects. */
export async function attempt(
  runner: JobRunner,
  job: Job,
  number: number,
  attempts: number,
): Promise<{ error: unknown; willRetry: boolean } | undefined> {
  const startedAt = performance.now();
  try {
    await runner.run(job);
    return undefined;
  } catch (error) {
    const willRetry = number < attempts && runner.shouldRetry(job, error);
    try {
      runner.failed(job, error, { number, willRetry, duration: performance.now() - startedAt });
    } catch {
      // The application's logger has failed, so there is nowhere left to report to.
    }
    return { error, willRetry };
  }
}
